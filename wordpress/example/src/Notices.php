<?php

declare(strict_types=1);

namespace Acme;

use Acme\Vestibule\Client;
use WP_Error;

/** The outcome of the user's last action, or else what is wrong with the connection. */
final class Notices
{
    public const META_KEY = PREFIX . 'connect_notice';

    private Client $client;

    public function __construct(Client $client)
    {
        $this->client = $client;
    }

    /**
     * Keeps it for the user's next page.
     *
     * @param string|WP_Error $outcome
     */
    public function remember($outcome): void
    {
        $notice = is_string($outcome) ? ['success', $outcome] : self::describe($outcome);
        update_user_meta(get_current_user_id(), self::META_KEY, wp_slash($notice));
    }

    public function show(): void
    {
        if (!current_user_can(AdminPage::CAPABILITY)) {
            return;
        }
        /** @var array{0: string, 1: string, 2?: string}|string $notice */
        $notice = get_user_meta(get_current_user_id(), self::META_KEY, true);
        if (is_array($notice)) {
            delete_user_meta(get_current_user_id(), self::META_KEY);
            self::render('outcome', $notice[0], esc_html($notice[1]), $notice[2] ?? '');

            return;
        }
        $problem = $this->client->problem();
        if ($problem !== null) {
            $link = sprintf('<a href="%s">%s</a>', esc_url(admin_url(page())), esc_html(AdminPage::TITLE));
            self::render('problem', 'warning', "{$link}: " . esc_html($problem), $this->client->problemDetail());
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

    private static function render(string $id, string $type, string $html, string $detail): void
    {
        printf('<div id="%s" class="notice notice-%s"><p>%s</p>', esc_attr(slug($id)), esc_attr($type), $html);
        if ($detail !== '') {
            $label = esc_html__('Details for support:', 'acme-connect');
            printf('<p class="description">%s <code lang="en">%s</code></p>', $label, esc_html($detail));
        }
        echo '</div>';
    }
}
