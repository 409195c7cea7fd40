<?php

declare(strict_types=1);

namespace Acme\Vestibule\Admin;

use Acme\Vestibule\Client;
use Acme\Vestibule\Settings;
use Acme\Vestibule\Site;

/** The card that shows a connection's state, and the one action that suits it. */
final class Card
{
    private const PRIMARY = 'button button-primary';

    private Settings $settings;
    private Page $page;
    private Facts $facts;
    private Forms $forms;
    private string $state;
    private ?string $movedFrom;

    public function __construct(Settings $settings, Client $client, Page $page)
    {
        $this->settings = $settings;
        $this->page = $page;
        $this->facts = new Facts($settings, $client);
        $this->forms = new Forms($page);
        $this->state = $this->facts->status['state'];
        $this->movedFrom = $client->movedFrom();
    }

    /** Whether the card has a box for calling the API, which is for the plugin's developer. */
    public static function offersTheApi(): bool
    {
        return !empty(constant('WP_DEBUG'));
    }

    public function show(string $purpose): void
    {
        $id = $this->page->id('panel');
        wp_register_style($id, plugins_url('card.css', __FILE__), [], (string) filemtime(__DIR__ . '/card.css'));
        wp_print_styles($id);

        printf('<div id="%s" class="vestibule-card is-%s">', esc_attr($id), esc_attr($this->state));
        printf(
            '<div class="vestibule-head"><h2>%s</h2><span id="%s" class="vestibule-state">%s</span></div>',
            esc_html($this->facts->provider()),
            esc_attr($this->page->id('status')),
            esc_html($this->facts->label())
        );
        echo '<div class="vestibule-body">';
        $this->state === 'disconnected' ? $this->showOffer($purpose) : $this->showConnection($purpose);
        $this->showActions();
        echo '</div><div class="vestibule-foot">';
        $this->showService();
        $this->showSupportDetails();
        if (self::offersTheApi() && $this->state !== 'disconnected') {
            $label = __('A path to read from the API (shown because WP_DEBUG is on)', 'acme-connect');
            $this->forms->field('fetch', 'path', $label, $this->settings->samplePath);
            $this->forms->button('fetch', __('Call the API', 'acme-connect'));
        }
        echo '</div></div>';
    }

    private function showOffer(string $purpose): void
    {
        /* translators: 1: the plugin's name, 2: a provider, such as Google. */
        $general = __('Connecting allows %1$s to use your %2$s account from this site.', 'acme-connect');
        self::paragraph($purpose === '' ? $this->fill($general) : $purpose);
        if ($this->settings->scopes !== []) {
            /* translators: 1: the plugin's name, 2: a provider, such as Google. */
            $asks = __('%2$s will ask you to give %1$s these permissions:', 'acme-connect');
            self::showScopes($this->fill($asks), $this->settings->scopes);
        }
    }

    private function showConnection(string $purpose): void
    {
        ['message' => $message, 'missing_scopes' => $missing] = $this->facts->status;
        if ($this->state !== 'connected' || $missing !== []) {
            printf(
                '<div id="%s" class="notice inline notice-%s"><p>%s</p></div>',
                esc_attr($this->page->id('message')),
                $this->state === 'needs_reconnect' ? 'error' : 'warning',
                esc_html($message)
            );
        } else {
            /* translators: 1: the plugin's name, 2: a provider, such as Google. */
            $general = __('%1$s can use your %2$s account from this site.', 'acme-connect');
            self::paragraph($purpose === '' ? $this->fill($general) : $purpose);
        }
        if ($missing !== []) {
            self::showScopes(__('These were not granted:', 'acme-connect'), $missing);
        }
        $this->showMove();
        $rows = $this->facts->forTheOwner();
        echo $rows === [] ? '' : '<dl>';
        foreach ($rows as $label => $value) {
            printf('<dt>%s</dt><dd>%s</dd>', esc_html($label), esc_html($value));
        }
        echo $rows === [] ? '' : '</dl>';
    }

    private function showMove(): void
    {
        $movedFrom = $this->movedFrom;
        if ($movedFrom === null) {
            return;
        }
        /* translators: %s is the site's earlier address. */
        $moved = __('This connection was made at %s. If the site has moved, you can keep it.', 'acme-connect');
        $staged = __('This site is marked as staging. If it is the live one, keep the connection.', 'acme-connect');
        $warning = __('On a copy, choose Reconnect instead, or the original will lose its connection.', 'acme-connect');
        $advice = $movedFrom === Site::address() ? $staged : sprintf($moved, $movedFrom);
        printf('<p id="%s">%s %s</p>', esc_attr($this->page->id('moved')), esc_html($advice), esc_html($warning));
    }

    private function showActions(): void
    {
        if ($this->settings->needsAccount) {
            /* translators: 1: the plugin's name, 2: a provider, such as Google. */
            $label = $this->fill(__('The name or address of your %2$s account', 'acme-connect'));
            $this->forms->field('connect', 'account', $label, (string) ($this->facts->details['account'] ?? ''));
        }
        echo '<p class="vestibule-actions">';
        if ($this->state === 'disconnected') {
            /* translators: %s is a provider, such as Google. */
            $label = sprintf(__('Connect to %s', 'acme-connect'), $this->facts->provider());
            $this->forms->button('connect', $label, self::PRIMARY);
        } else {
            $this->showRemedies();
        }
        echo '</p>';
        if (isset($this->facts->details['shared_revoke'])) {
            /* translators: 1: the plugin's name, 2: a provider, such as Google. */
            $label = __(
                'When disconnecting, also end the access at %2$s. That disconnects every other site on this account.',
                'acme-connect'
            );
            $this->forms->checkbox('disconnect', 'everywhere', $this->fill($label));
        }
    }

    private function showRemedies(): void
    {
        $isWell = $this->state === 'connected' && $this->facts->status['missing_scopes'] === [];
        // Reconnecting seldom mends a connection that is failing, and it replaces tokens that may be fine.
        $needsSupport = $this->state === 'failing' && $this->settings->supportUrl !== '';
        if ($needsSupport) {
            self::link($this->settings->supportUrl, __('Contact support', 'acme-connect'), self::PRIMARY);
        }
        $class = $isWell || $needsSupport ? 'button' : self::PRIMARY;
        $this->forms->button('connect', __('Reconnect', 'acme-connect'), $class);
        if ($this->movedFrom !== null) {
            $this->forms->button('move', __('This is the same site', 'acme-connect'));
        }
        $this->forms->button('disconnect', __('Disconnect', 'acme-connect'), 'button-link button-link-delete');
    }

    private function showService(): void
    {
        $vendor = $this->settings->vendorName;
        /* translators: 1: a host name, 2: the company that makes the plugin. */
        $words = __(
            'The connection goes through %1$s, a service of %2$s. It never sees your password.',
            'acme-connect'
        );
        $maker = $vendor === '' ? __('the plugin’s maker', 'acme-connect') : $vendor;
        printf('<p>%s', esc_html(sprintf($words, $this->facts->proxyHost(), $maker)));
        self::link($this->settings->privacyUrl, __('Privacy policy', 'acme-connect'));
        self::link($this->settings->supportUrl, __('Get help', 'acme-connect'));
        echo '</p>';
    }

    private function showSupportDetails(): void
    {
        $lines = [];
        foreach ($this->facts->forSupport() as $label => $value) {
            $lines[] = "{$label}: {$value}";
        }
        // The stylesheet makes one click select all of it.
        printf(
            '<details><summary>%s</summary><p>%s</p><pre id="%s" lang="en" dir="ltr">%s</pre></details>',
            esc_html__('Details for support', 'acme-connect'),
            esc_html__('Click the text to select it, and then copy it. It holds no secret.', 'acme-connect'),
            esc_attr($this->page->id('details')),
            esc_html(implode("\n", $lines))
        );
    }

    /** Puts the plugin's name and the provider's into a sentence. */
    private function fill(string $sentence): string
    {
        return sprintf($sentence, $this->settings->name, $this->facts->provider());
    }

    /** @param list<string> $scopes */
    private static function showScopes(string $introduction, array $scopes): void
    {
        self::paragraph($introduction);
        echo '<ul>';
        foreach ($scopes as $scope) {
            // Some providers' scopes are URLs, of which only the end says anything.
            printf('<li><code>%s</code></li>', esc_html(basename($scope)));
        }
        echo '</ul>';
    }

    private static function paragraph(string $text): void
    {
        printf('<p>%s</p>', esc_html($text));
    }

    private static function link(string $url, string $label, string $class = ''): void
    {
        if ($url !== '') {
            printf(' <a class="%s" href="%s">%s</a>', esc_attr($class), esc_url($url), esc_html($label));
        }
    }
}
