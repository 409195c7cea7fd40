<?php

/**
 * Plugin Name: Acme Connect
 * Description: Connects this site to a provider through Vestibule.
 * Version: 1.0.0
 * Requires at least: 5.6
 * Requires PHP: 7.4
 * Text Domain: acme-connect
 * License: MIT OR Apache-2.0
 */

declare(strict_types=1);

namespace Acme;

if (!defined('ABSPATH')) {
    exit;
}

require_once __DIR__ . '/src/settings.php';
require_once __DIR__ . '/src/client.php';
require_once __DIR__ . '/src/AdminPage.php';
require_once __DIR__ . '/src/Notices.php';
require_once __DIR__ . '/vestibule/autoload.php';

client()->register();
register_deactivation_hook(__FILE__, [client(), 'deactivate']);
(new AdminPage(client()))->register();
