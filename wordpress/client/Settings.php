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

    /** The app's `shared_revoke`. Tokens say so too, but not those that were issued before the app had it. */
    public bool $sharedRevoke = false;

    /** Starts the names of options and of returned parameters. Make it your own. */
    public string $prefix = '';

    /** Where a flow returns to, below wp-admin. */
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
}
