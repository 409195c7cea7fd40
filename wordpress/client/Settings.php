<?php

declare(strict_types=1);

namespace Acme\Vestibule;

/** What a vendor tells the client. None of it is a secret of the vendor's. */
final class Settings
{
    /** The proxy's `public_url`. */
    public string $proxyUrl = '';

    /** The app's name on the proxy. */
    public string $app = '';

    /** The provider's API. `{account}` stands for the connection's account. */
    public string $apiUrl = '';

    /** @var array<string, string> More bases, by name. A path reaches `sheets` by starting with `/~sheets/`. */
    public array $apiUrls = [];

    /** Where `apiUrl` is empty: the field of the token reply that names the API, such as `instance_url`. */
    public string $apiUrlField = '';

    /** @var list<string> The only hosts that this field may name, such as `*.my.salesforce.com`. */
    public array $apiHosts = [];

    /** @var array<string, string> For site custody. Where one holds `{access_token}`, no `Bearer` is sent. */
    public array $apiHeaders = [];

    /** Whether the provider has a host for each account, so that `begin` needs one. */
    public bool $needsAccount = false;

    /** The app's `refresh`. Only `import` needs it. */
    public bool $refreshes = true;

    /** The app's `shared_revoke`. Tokens say so too, but not those that were issued before the app had it. */
    public bool $sharedRevoke = false;

    /** Starts the names of options and of returned parameters. Make it your own. */
    public string $prefix = '';

    /** Where a flow returns to, below wp-admin. If it names a page, notices link to that as the panel's. */
    public string $returnPage = '';

    /** True for the handoff flow, false for signed context. */
    public bool $handoff = false;

    /** The site's license key, where the app needs one. */
    public string $license = '';

    /** What `vestibule install issue` printed for this site, as JSON. With it, the site never enrolls itself. */
    public string $install = '';

    /** The site's own secret, from wp-config.php, for a host that changes the salts. Empty for the salts. */
    public string $encryptionKey = '';

    /** In seconds. It must be longer than the proxy's `provider_timeout`. */
    public int $timeout = 20;

    /** The plugin's name, the provider's and yours, as the panel shows them. */
    public string $name = '';
    public string $providerName = '';
    public string $vendorName = '';

    /** Where the panel sends a site owner for help, and for your privacy policy. */
    public string $supportUrl = '';
    public string $privacyUrl = '';

    /** @var list<string> The scopes that the panel lists. The proxy's settings decide which are asked for. */
    public array $scopes = [];

    /** What a user needs, to see the panel and its notices and to use its buttons. */
    public string $capability = 'manage_options';

    /** What the panel offers to call under `WP_DEBUG`. */
    public string $samplePath = '/';

    /** A constant from wp-config.php, whose name starts with the prefix in upper case. */
    public function constant(string $name, string $default = ''): string
    {
        $constant = strtoupper($this->prefix) . $name;

        return defined($constant) ? (string) constant($constant) : $default;
    }

    /** Lets a site's constants override the settings that may differ from site to site. */
    public function withConstants(): self
    {
        $settings = clone $this;
        $settings->proxyUrl = $this->constant('PROXY_URL', $this->proxyUrl);
        $settings->install = $this->constant('INSTALL', $this->install);
        $settings->license = $this->constant('LICENSE', $this->license);
        $settings->encryptionKey = $this->constant('ENCRYPTION_KEY', $this->encryptionKey);

        return $settings;
    }
}
