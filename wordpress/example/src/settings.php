<?php

declare(strict_types=1);

namespace Acme;

use Acme\Vestibule\Settings;

// The defaults suit `vestibule demo` with `vestibule init` and `serve`.
function settings(): Settings
{
    $settings = new Settings();
    $settings->proxyUrl = setting('PROXY_URL', 'http://127.0.0.1:8080');
    $settings->app = setting('APP', 'stora');
    $settings->apiUrl = setting('API_URL', 'http://127.0.0.1:8702');
    $settings->handoff = setting('FLOW', 'context') === 'handoff';

    return $settings;
}

// What the plugin's page offers to call first.
const SAMPLE_PATH = '/2025-09/orders';
