<?php

declare(strict_types=1);

namespace Acme\Vestibule;

use WP_Error;

/** The install with which this site begins a signed-context flow. All of a plugin's connections share it. */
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
     * @return array<string, string>|WP_Error
     */
    public function obtain(string $callback, array $inUse)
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
        if ($reply instanceof WP_Error) {
            return $reply;
        }
        if ($reply->error !== '') {
            $words = $reply->mentions('must start with https') ? 'needs_https' : null;

            return $reply->toError($reply->isFromElsewhere ? 'wrong_address' : $words);
        }
        $this->store->write('install', $this->vault->seal($purpose, $reply->fields));

        /** @var array<string, string> */
        return $reply->fields;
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

    /**
     * @param list<array<string, string>> $renewed Tried in turn if the key of the issued one is gone.
     * @return Reply|WP_Error
     */
    private function renewIssued(array $renewed)
    {
        /** @var array<string, string>|scalar|null $issued */
        $issued = json_decode($this->settings->install, true);
        $issued = is_array($issued) ? $issued : [];
        if (!isset($issued['install_id'], $issued['install_context'], $issued['install_secret'])) {
            $detail = 'The install setting is not the JSON that vestibule install issue printed.';

            return Words::error('invalid_install', 'contact_vendor', ['action' => 'fix_request', 'detail' => $detail]);
        }
        $reply = $this->proxy->renew($issued);
        foreach ($renewed as $install) {
            if ($reply->action === 'enroll' && ($install['install_id'] ?? '') === $issued['install_id']) {
                $reply = $this->proxy->renew($install);
            }
        }

        // Only the vendor can issue another.
        return $reply->action === 'enroll' ? $reply->toError('contact_vendor') : $reply;
    }

    private function purpose(string $site, string $callback): string
    {
        return implode(' ', ['install', $this->settings->proxyUrl, $this->settings->app, $site, $callback]);
    }
}
