<?php

declare(strict_types=1);

namespace Acme\Vestibule;

use Acme\Vestibule\Admin\Actions;
use Acme\Vestibule\Admin\Card;
use Acme\Vestibule\Admin\Notices;
use Acme\Vestibule\Admin\Page;
use Acme\Vestibule\Admin\SiteHealth;

/** All that a site owner sees of one connection: a card with its buttons, notices, and Site Health. */
final class Panel
{
    private Settings $settings;
    private Client $client;
    private Page $page;

    public function __construct(Settings $settings, Client $client, string $connectionName)
    {
        $this->settings = $settings;
        $this->client = $client;
        $this->page = new Page($settings, $connectionName);
    }

    /**
     * Call it as the plugin loads. It includes the client's own `register` and `deactivate`.
     *
     * @param string $pluginFile The plugin's main file.
     */
    public function register(string $pluginFile): void
    {
        $notices = new Notices($this->settings, $this->client, $this->page);
        $notices->register();
        (new SiteHealth($this->settings, $this->client, $this->page))->register();
        // The rest serves all of the plugin's connections.
        if (has_action("admin_post_{$this->page->action()}") !== false) {
            return;
        }
        (new Actions($this->settings, $this->client, $notices))->register();
        $this->client->register();
        register_deactivation_hook($pluginFile, [$this->client, 'deactivate']);
        add_filter('plugin_action_links_' . plugin_basename($pluginFile), [$this, 'addLink']);
    }

    /**
     * Prints the card. It may stand inside a form of the page's own.
     *
     * @param string $purpose A sentence that says what connecting allows, in the place of a general one.
     */
    public function show(string $purpose = ''): void
    {
        if (current_user_can($this->settings->capability)) {
            $this->page->rememberCurrent();
            (new Card($this->settings, $this->client, $this->page))->show($purpose);
        }
    }

    /** Call it from uninstall.php. It ends the plugin's connections on every site of a network. */
    public function uninstall(): void
    {
        (new Lifecycle($this->settings))->onEverySite(fn () => $this->client->uninstall());
        (new Notices($this->settings, $this->client, $this->page))->forgetAll();
    }

    /**
     * Adds a link to the plugin's row on the Plugins screen.
     *
     * @param array<array-key, string> $links
     * @return array<array-key, string>
     */
    public function addLink(array $links): array
    {
        $url = current_user_can($this->settings->capability) ? $this->page->url() : null;
        if ($url === null) {
            return $links;
        }
        $label = $this->client->hasConnection() ? __('Connection', 'acme-connect') : __('Connect', 'acme-connect');

        return ['connection' => sprintf('<a href="%s">%s</a>', esc_url($url), esc_html($label))] + $links;
    }
}
