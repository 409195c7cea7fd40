<?php

declare(strict_types=1);

namespace Acme\Vestibule\Admin;

use Acme\Vestibule\Client;
use Acme\Vestibule\Settings;

/** The connection's test on the Site Health screen, and its section under Info. */
final class SiteHealth
{
    private Settings $settings;
    private Client $client;
    private Page $page;

    public function __construct(Settings $settings, Client $client, Page $page)
    {
        $this->settings = $settings;
        $this->client = $client;
        $this->page = $page;
    }

    public function register(): void
    {
        add_filter('site_status_tests', [$this, 'addTest']);
        add_filter('debug_information', [$this, 'addSection']);
    }

    /**
     * @param array<string, array<string, mixed>> $tests
     * @return array<string, array<string, mixed>>
     */
    public function addTest(array $tests): array
    {
        $tests['direct'][$this->page->id('health')] = ['label' => $this->settings->name, 'test' => [$this, 'test']];

        return $tests;
    }

    /** @return array<string, mixed> */
    public function test(): array
    {
        $facts = new Facts($this->settings, $this->client);
        ['state' => $state, 'message' => $message, 'missing_scopes' => $missing] = $facts->status;
        $grades = ['failing' => 'critical', 'needs_reconnect' => 'critical'];
        $url = $this->page->url();
        $action = esc_html__('Manage the connection', 'acme-connect');
        /* translators: 1: the plugin's name, 2: a provider, such as Google, 3: a state, such as "Not working". */
        $label = __('%1$s and %2$s: %3$s', 'acme-connect');

        return [
            'test' => $this->page->id('health'),
            'label' => esc_html(sprintf($label, $this->settings->name, $facts->provider(), $facts->label())),
            'status' => $state === 'connected' && $missing === [] ? 'good' : $grades[$state] ?? 'recommended',
            'badge' => ['label' => esc_html__('Connection', 'acme-connect'), 'color' => 'blue'],
            'description' => '<p>' . esc_html($message) . '</p>',
            'actions' => $url === null ? '' : sprintf('<p><a href="%s">%s</a></p>', esc_url($url), $action),
        ];
    }

    /**
     * @param array<string, mixed> $sections
     * @return array<string, mixed>
     */
    public function addSection(array $sections): array
    {
        $fields = [];
        foreach ((new Facts($this->settings, $this->client))->forSupport() as $label => $value) {
            $fields[$label] = ['label' => $label, 'value' => $value];
        }

        return $sections + [$this->page->id('connection') => ['label' => $this->settings->name, 'fields' => $fields]];
    }
}
