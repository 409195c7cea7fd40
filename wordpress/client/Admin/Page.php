<?php

declare(strict_types=1);

namespace Acme\Vestibule\Admin;

use Acme\Vestibule\Input;
use Acme\Vestibule\Settings;
use Acme\Vestibule\Store;

/** Where one connection's panel is, and the names by which WordPress and the browser know its parts. */
final class Page
{
    /** The parameters that tell one admin page from another. */
    private const PARAMETERS = ['post_type', 'page', 'tab', 'section'];

    public string $connectionName;

    private Settings $settings;
    private Store $store;
    private string $row;

    public function __construct(Settings $settings, string $connectionName)
    {
        $this->settings = $settings;
        $this->connectionName = $connectionName;
        $this->store = new Store($settings->prefix);
        $this->row = Store::nameFor('page', $connectionName);
    }

    /** The panel's address. Unless `returnPage` names a page, it is unknown until the panel has been shown. */
    public function url(): ?string
    {
        $path = $this->path();

        return $path === null ? null : admin_url($path);
    }

    public function isCurrent(): bool
    {
        return $this->path() === self::currentPath();
    }

    /** Records the page that is being shown, so that a vendor need not name it. */
    public function rememberCurrent(): void
    {
        if (is_blog_admin() && !wp_doing_ajax() && !$this->isCurrent()) {
            $this->store->write($this->row, self::currentPath());
        }
    }

    /** The `action` of the panel's forms. */
    public function action(): string
    {
        return "{$this->settings->prefix}vestibule";
    }

    /** What the nonce of the panel's forms is for. */
    public function nonceAction(): string
    {
        return "{$this->action()}:{$this->connectionName}";
    }

    /** An id for HTML or for Site Health, such as `shop-status` under the prefix `shop_`. */
    public function id(string $part): string
    {
        return strtr($this->settings->prefix . Store::nameFor($part, $this->connectionName), '_', '-');
    }

    private function path(): ?string
    {
        $returnPage = $this->settings->returnPage;

        return $this->store->read($this->row) ?? (strpos($returnPage, 'page=') === false ? null : $returnPage);
    }

    private static function currentPath(): string
    {
        $values = array_map([Input::class, 'query'], array_combine(self::PARAMETERS, self::PARAMETERS));
        $query = http_build_query(array_filter($values), '', '&');

        return (string) ($GLOBALS['pagenow'] ?? '') . ($query === '' ? '' : "?{$query}");
    }
}
