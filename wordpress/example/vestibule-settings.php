<?php

declare(strict_types=1);

namespace Acme;

use Acme\Vestibule\Client;
use Acme\Vestibule\Settings;

if (!defined('ABSPATH')) {
    exit;
}

require_once __DIR__ . '/vestibule/autoload.php';

const PAGE = 'acme-connect';

// The defaults suit `vestibule demo` with `vestibule init` and `serve`.
function settings(): Settings
{
    $settings = new Settings();
    $settings->prefix = 'acme_';
    $settings->returnPage = 'admin.php?page=' . PAGE;
    $settings->name = 'Acme Connect';
    $settings->providerName = 'Stora';
    $settings->vendorName = 'Acme Ltd';
    $settings->supportUrl = 'https://example.com/help';
    $settings->scopes = ['public.order:read'];
    $settings->samplePath = '/2025-09/orders';
    $settings->proxyUrl = 'http://127.0.0.1:8080';
    $settings->app = $settings->constant('APP', 'stora');
    $settings->apiUrl = $settings->constant('API_URL', 'http://127.0.0.1:8702');
    $settings->handoff = $settings->constant('FLOW') === 'handoff';

    return $settings->withConstants();
}

function client(): Client
{
    return new Client(settings());
}
