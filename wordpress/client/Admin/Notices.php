<?php

declare(strict_types=1);

namespace Acme\Vestibule\Admin;

use Acme\Vestibule\Client;
use Acme\Vestibule\Settings;
use WP_Error;

/** The outcome of the user's last action, and on other pages than the panel's, what is wrong with the connection. */
final class Notices
{
    private Settings $settings;
    private Client $client;
    private Page $page;
    private string $metaKey;

    public function __construct(Settings $settings, Client $client, Page $page)
    {
        $this->settings = $settings;
        $this->client = $client;
        $this->page = $page;
        $this->metaKey = "{$settings->prefix}vestibule_notice";
    }

    public function register(): void
    {
        add_action('admin_notices', [$this, 'show']);
    }

    /**
     * Keeps it for the user's next page.
     *
     * @param string|WP_Error $outcome
     */
    public function remember($outcome): void
    {
        $notice = is_string($outcome) ? ['success', $outcome, ''] : self::describe($outcome);
        update_user_meta(get_current_user_id(), $this->metaKey, wp_slash($notice));
    }

    public function forgetAll(): void
    {
        delete_metadata('user', 0, $this->metaKey, '', true);
    }

    public function show(): void
    {
        if (!current_user_can($this->settings->capability)) {
            return;
        }
        /** @var array{string, string, string}|string $notice */
        $notice = get_user_meta(get_current_user_id(), $this->metaKey, true);
        if (is_array($notice)) {
            delete_user_meta(get_current_user_id(), $this->metaKey);
            $this->render('outcome', $notice[0], esc_html($notice[1]), $notice[2]);
        }
        $problem = $this->client->problem();
        if ($problem !== null && !$this->page->isCurrent()) {
            [$name, $url] = [esc_html($this->settings->name), $this->page->url()];
            $link = $url === null ? $name : sprintf('<a href="%s">%s</a>', esc_url($url), $name);
            $this->render('problem', 'warning', "{$link}: " . esc_html($problem), $this->client->problemDetail());
        }
    }

    /** @return array{string, string, string} The notice's type, its words and its detail. */
    private static function describe(WP_Error $error): array
    {
        /** @var array<string, scalar>|null $data */
        $data = $error->get_error_data();
        $type = $error->get_error_code() === 'not_revoked' ? 'warning' : 'error';
        $type = isset($data['cancelled']) ? 'info' : $type;

        return [$type, $error->get_error_message(), (string) ($data['detail'] ?? '')];
    }

    private function render(string $part, string $type, string $html, string $detail): void
    {
        $id = $this->page->id($part);
        printf('<div id="%s" class="notice notice-%s"><p>%s</p>', esc_attr($id), esc_attr($type), wp_kses_post($html));
        if ($detail !== '') {
            $label = __('Details for support:', 'acme-connect');
            printf('<p class="description">%s <code lang="en">%s</code></p>', esc_html($label), esc_html($detail));
        }
        echo '</div>';
    }
}
