<?php

declare(strict_types=1);

namespace Acme\Vestibule\Admin;

use Acme\Vestibule\Client;
use Acme\Vestibule\Flow;
use Acme\Vestibule\Input;
use Acme\Vestibule\Settings;
use WP_Error;

/** What the panel's buttons do, and the return from the provider. */
final class Actions
{
    private Settings $settings;
    private Client $client;
    private Notices $notices;

    public function __construct(Settings $settings, Client $client, Notices $notices)
    {
        $this->settings = $settings;
        $this->client = $client;
        $this->notices = $notices;
    }

    public function register(): void
    {
        add_action('admin_post_' . (new Page($this->settings, ''))->action(), [$this, 'act']);
        add_action('admin_init', [$this, 'finish']);
    }

    public function act(): void
    {
        if (!current_user_can($this->settings->capability)) {
            wp_die(esc_html__('You may not manage this connection.', 'acme-connect'), '', ['response' => 403]);
        }
        $page = new Page($this->settings, (string) base64_decode(Input::posted('connection'), true));
        check_admin_referer($page->nonceAction());
        $client = $this->client->named($page->connectionName);

        switch (Input::posted('task')) {
            case 'connect':
                $url = $client->begin(['account' => Input::posted('account')]);
                is_string($url) ? self::redirect($url) : $this->conclude($page, $url);
                break;
            case 'disconnect':
                $error = $client->disconnect(Input::posted('everywhere') !== '');
                $this->conclude($page, $error ?? __('Disconnected.', 'acme-connect'));
                break;
            case 'move':
                $this->conclude($page, $client->confirmMove() ?? __('Connected.', 'acme-connect'));
                break;
            default:
                if (!Card::offersTheApi()) {
                    wp_die(esc_html__('You may not manage this connection.', 'acme-connect'), '', ['response' => 403]);
                }
                $this->conclude($page, self::fetch($client, trim(Input::posted('path'))));
        }
    }

    public function finish(): void
    {
        // This runs on every admin page, and the plugin may have a parameter of the same name.
        $isOurs = preg_match(Flow::STATE, Input::query("{$this->settings->prefix}state")) === 1;
        if (!$isOurs || !current_user_can($this->settings->capability)) {
            return;
        }
        $page = new Page($this->settings, $this->client->returningName());
        $error = $this->client->finish();
        $this->conclude($page, $error ?? $this->client->named($page->connectionName)->status()['message']);
    }

    /** @return string|WP_Error */
    private static function fetch(Client $client, string $path)
    {
        $response = $client->request('GET', $path);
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

        return new WP_Error('api_failed', $message, ['detail' => $detail]);
    }

    /**
     * Redirects, so that no code stays in the address bar and a reload repeats nothing.
     *
     * @param string|WP_Error $outcome
     */
    private function conclude(Page $page, $outcome): void
    {
        $this->notices->remember($outcome);
        self::redirect($page->url() ?? admin_url());
    }

    private static function redirect(string $url): void
    {
        // phpcs:ignore WordPress.Security.SafeRedirect -- It leads to the proxy or to wp-admin, and neither need be on the host of `home`.
        wp_redirect($url);
        exit;
    }
}
