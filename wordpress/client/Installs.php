<?php

declare(strict_types=1);

namespace Acme\Vestibule;

/** The install that a plugin's connections share, to begin a signed-context flow or to use imported tokens. */
final class Installs
{
    private Settings $settings;
    private Proxy $proxy;
    private Store $store;
    private Vault $vault;

    public function __construct(Settings $settings, Proxy $proxy, Store $store, Vault $vault)
    {
        $this->settings = $settings;
        $this->proxy = $proxy;
        $this->store = $store;
        $this->vault = $vault;
    }

    /**
     * Renewing first finds out whether the proxy still knows the install, before the browser would.
     *
     * @param array<string, string> $inUse That of the connection, which a refresh may have moved to a newer key.
     * @return Reply On success, its fields are the install.
     */
    public function obtain(string $callback, array $inUse): Reply
    {
        $purpose = $this->purpose(Site::address(), $callback);
        $row = (string) $this->store->read('install');
        /** @var array<string, string> $stored */
        $stored = $this->vault->open($purpose, $row)
            ?? $this->vault->open($this->purpose(Site::filteredAddress(), $callback), $row)
            ?? [];
        $reply = $this->settings->install === ''
            ? $this->renewOrEnroll($stored, $callback)
            : $this->renewIssued([$inUse, $stored]);
        if ($reply->error === '') {
            $this->store->write('install', $this->vault->seal($purpose, $reply->fields));
        } elseif ($reply->isFromElsewhere) {
            $reply->words = 'wrong_address';
        } elseif ($reply->mentions('must start with https')) {
            $reply->words = 'needs_https';
        } elseif ($reply->mentions('callback_paths') && strpos($callback, '/wp-admin/') === false) {
            $reply->words = 'renamed_admin';
        }

        return $reply;
    }

    /**
     * Gives an imported connection an install, unless it has one.
     *
     * @return Reply|null The refusal, if there was one.
     */
    public function supply(Connection $connection): ?Reply
    {
        if ($connection->install !== []) {
            return null;
        }
        // No browser will return to this address, so a site on plain http can keep its connection too.
        $reply = $this->obtain(admin_url($this->settings->returnPage, 'https'), []);
        if ($reply->error !== '') {
            return $reply;
        }
        $connection->install = $reply->install();

        return null;
    }

    /** @param array<string, string> $stored */
    private function renewOrEnroll(array $stored, string $callback): Reply
    {
        $reply = $stored === [] ? null : $this->proxy->renew($stored);
        // A blocked id is not a blocked site: the proxy refuses the enrollment too if the host is blocked.
        if ($reply !== null && $reply->action !== 'enroll' && $reply->error !== 'install_blocked') {
            return $reply;
        }
        $fields = ['app' => $this->settings->app, 'callback_urls' => [$callback]];

        return $this->proxy->post('/installs', $fields + ['license' => $this->settings->license]);
    }

    /** @param list<array<string, string>> $renewed Tried in turn if the key of the issued one is gone. */
    private function renewIssued(array $renewed): Reply
    {
        /** @var array<string, string>|scalar|null $issued */
        $issued = json_decode($this->settings->install, true);
        $issued = is_array($issued) ? $issued : [];
        if (!isset($issued['install_id'], $issued['install_context'], $issued['install_secret'])) {
            $detail = 'The install setting is not the JSON that vestibule install issue printed.';

            return Reply::unsent('invalid_install', 'fix_request', $detail);
        }
        $reply = $this->proxy->renew($issued);
        foreach ($renewed as $install) {
            if ($reply->action === 'enroll' && ($install['install_id'] ?? '') === $issued['install_id']) {
                $reply = $this->proxy->renew($install);
            }
        }
        // Only the vendor can issue another.
        $reply->words = $reply->action === 'enroll' ? 'contact_vendor' : null;

        return $reply;
    }

    private function purpose(string $site, string $callback): string
    {
        return implode(' ', ['install', $this->settings->proxyUrl, $this->settings->app, $site, $callback]);
    }
}
