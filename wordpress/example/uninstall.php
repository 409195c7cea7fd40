<?php

declare(strict_types=1);

namespace Acme;

if (!defined('WP_UNINSTALL_PLUGIN')) {
    exit;
}

require_once __DIR__ . '/vestibule-settings.php';

client()->panel()->uninstall();
