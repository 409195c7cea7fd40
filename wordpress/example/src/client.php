<?php

declare(strict_types=1);

namespace Acme;

use Acme\Vestibule\Client;

// Every name that the plugin shares with WordPress comes from this: hooks, options, its page and its constants.
const PREFIX = 'acme_';

function client(): Client
{
    $settings = settings();
    $settings->install = setting('INSTALL', '');
    $settings->license = setting('LICENSE', '');
    $settings->encryptionKey = setting('ENCRYPTION_KEY', '');
    $settings->prefix = PREFIX;
    $settings->returnPage = page();

    return new Client($settings);
}

/** A constant from wp-config.php, such as `ACME_APP` for `APP`. */
function setting(string $name, string $default): string
{
    $constant = strtoupper(PREFIX) . $name;

    return defined($constant) ? (string) constant($constant) : $default;
}

/** A name for a URL or for HTML, such as `acme-connect` for `connect`. */
function slug(string $name): string
{
    return str_replace('_', '-', PREFIX) . $name;
}

/** The plugin's page, below wp-admin. */
function page(): string
{
    return 'admin.php?page=' . slug('connect');
}
