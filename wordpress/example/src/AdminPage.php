<?php

declare(strict_types=1);

namespace Acme;

use Acme\Vestibule\Client;
use WP_Error;

/** The page with Connect, Reconnect and Disconnect. */
final class AdminPage
{
    public const TITLE = 'Acme Connect';
    public const CAPABILITY = 'manage_options';
    private const ACTION = PREFIX . 'connect';

    private Client $client;
    private Notices $notices;

    public function __construct(Client $client)
    {
        $this->client = $client;
        $this->notices = new Notices($client);
    }

    public function register(): void
    {
        add_action('admin_menu', [$this, 'addMenu']);
        add_action('admin_notices', [$this->notices, 'show']);
        add_action('admin_post_' . self::ACTION, [$this, 'act']);
    }

    public function addMenu(): void
    {
        $icon = 'dashicons-admin-links';
        $hook = add_menu_page(self::TITLE, self::TITLE, self::CAPABILITY, slug('connect'), [$this, 'show'], $icon);
        // This runs before any output, and only for a user with the capability.
        add_action("load-{$hook}", [$this, 'finishConnecting']);
    }

    public function finishConnecting(): void
    {
        if ($this->client->isReturning()) {
            $this->conclude($this->client->finish() ?? $this->client->status()['message']);
        }
    }

    public function act(): void
    {
        if (!current_user_can(self::CAPABILITY)) {
            wp_die(esc_html__('You may not manage this connection.', 'acme-connect'), '', ['response' => 403]);
        }
        check_admin_referer(self::ACTION);

        switch (self::posted('task')) {
            case 'connect':
                $url = $this->client->begin(['account' => self::posted('account')]);
                if (is_string($url)) {
                    wp_redirect($url);
                    exit;
                }
                $this->conclude($url);
                break;
            case 'disconnect':
                $error = $this->client->disconnect(self::posted('everywhere') !== '');
                $this->conclude($error ?? __('Disconnected.', 'acme-connect'));
                break;
            case 'move':
                $this->conclude($this->client->confirmMove() ?? __('Connected.', 'acme-connect'));
                break;
            default:
                $this->conclude($this->fetch(self::posted('path')));
        }
    }

    private static function posted(string $name): string
    {
        $value = $_POST[$name] ?? '';

        return is_string($value) ? trim(stripslashes($value)) : '';
    }

    /** @return string|WP_Error */
    private function fetch(string $path)
    {
        $response = $this->client->request('GET', $path);
        if ($response instanceof WP_Error) {
            /** @var array<string, scalar>|null $data */
            $data = $response->get_error_data();

            // Without a `detail` it is WordPress's own error, such as cURL's words for a timeout.
            return isset($data['detail']) ? $response : self::fetchFailed($response->get_error_message());
        }
        $status = (int) wp_remote_retrieve_response_code($response);
        $excerpt = wp_html_excerpt(wp_remote_retrieve_body($response), 300);
        if ($status !== 200) {
            return self::fetchFailed("HTTP {$status}: {$excerpt}");
        }

        /* translators: %s is the start of the API's answer. */
        return sprintf(__('The API answered 200: %s', 'acme-connect'), $excerpt);
    }

    private static function fetchFailed(string $detail): WP_Error
    {
        $message = __('The API could not be called. If this keeps happening, please reconnect.', 'acme-connect');

        return new WP_Error(PREFIX . 'api', $message, ['detail' => $detail]);
    }

    /**
     * Redirects, so that no code stays in the address bar and a reload repeats nothing.
     *
     * @param string|WP_Error $outcome
     */
    private function conclude($outcome): void
    {
        $this->notices->remember($outcome);
        // `wp_safe_redirect` knows only the host of `home`, and wp-admin may be on another.
        wp_redirect(admin_url(page()));
        exit;
    }

    public function show(): void
    {
        $stored = $this->client->hasConnection();
        $healthy = $this->client->problem() === null;
        $status = $stored ? __('Connected', 'acme-connect') : __('Not connected', 'acme-connect');
        printf('<div class="wrap"><h1>%s</h1>', esc_html(self::TITLE));
        self::paragraph('status', $healthy ? $status : __('Needs attention', 'acme-connect'));
        $this->showInstall();
        self::form(function () use ($stored, $healthy): void {
            if (settings()->needsAccount) {
                $account = (string) ($this->client->details()['account'] ?? '');
                self::field('account', __('The name or address of your account', 'acme-connect'), $account);
            }
            $connect = $stored ? __('Reconnect', 'acme-connect') : __('Connect', 'acme-connect');
            self::button('connect', $connect, $stored && $healthy ? '' : 'button-primary');
            $this->offerMove();
        });
        if ($stored) {
            self::form(static function (): void {
                self::field('path', __('A path to read from the API', 'acme-connect'), SAMPLE_PATH);
                self::button('fetch', __('Call the API', 'acme-connect'));
            });
            self::form(fn () => $this->offerDisconnect());
        }
        echo '</div>';
    }

    private function offerDisconnect(): void
    {
        if (isset($this->client->details()['shared_revoke'])) {
            $label = __(
                'Also end the access at the provider. That disconnects every other site that uses this account.',
                'acme-connect'
            );
            printf('<p><label><input type="checkbox" name="everywhere"> %s</label></p>', esc_html($label));
        }
        self::button('disconnect', __('Disconnect', 'acme-connect'));
    }

    private function showInstall(): void
    {
        $details = $this->client->details();
        if (isset($details['install_id'])) {
            /* translators: %s is an id that the site owner can quote to support. */
            $install = sprintf(__('Install %s', 'acme-connect'), (string) $details['install_id']);
            $custody = isset($details['custody']) ? ' (custody: ' . (string) $details['custody'] . ')' : '';
            self::paragraph('install', $install . $custody, 'description');
        }
    }

    private function offerMove(): void
    {
        $movedFrom = $this->client->movedFrom();
        if ($movedFrom === null) {
            return;
        }
        /* translators: %s is the site's earlier address. */
        $advice = __('This connection was made at %s. If the site has moved, you can keep it.', 'acme-connect');
        $warning = __('On a copy, choose Reconnect instead, or the original will lose its connection.', 'acme-connect');
        self::paragraph('moved', sprintf($advice, $movedFrom) . " {$warning}");
        self::button('move', __('This is the same site', 'acme-connect'));
    }

    /** @param callable(): void $contents */
    private static function form(callable $contents): void
    {
        printf('<form class="card" method="post" action="%s">', esc_url(admin_url('admin-post.php')));
        printf('<input type="hidden" name="action" value="%s">', esc_attr(self::ACTION));
        printf('<input type="hidden" name="_wpnonce" value="%s">', esc_attr(wp_create_nonce(self::ACTION)));
        $contents();
        echo '</form>';
    }

    private static function field(string $name, string $label, string $value): void
    {
        $field = '<p><label>%s<br><input type="text" class="regular-text" name="%s" value="%s" required></label></p>';
        printf($field, esc_html($label), esc_attr($name), esc_attr($value));
    }

    private static function paragraph(string $id, string $text, string $class = ''): void
    {
        printf('<p id="%s" class="%s">%s</p>', esc_attr(slug($id)), esc_attr($class), esc_html($text));
    }

    private static function button(string $task, string $label, string $class = ''): void
    {
        $button = '<button class="button %s" name="task" value="%s">%s</button> ';
        printf($button, esc_attr($class), esc_attr($task), esc_html($label));
    }
}
