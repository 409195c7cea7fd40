<?php

declare(strict_types=1);

namespace Acme;

if (!defined('WP_UNINSTALL_PLUGIN')) {
    exit;
}

require_once __DIR__ . '/src/settings.php';
require_once __DIR__ . '/src/client.php';
require_once __DIR__ . '/src/Notices.php';
require_once __DIR__ . '/vestibule/autoload.php';

if (is_multisite()) {
    /** @var list<int> $siteIds */
    $siteIds = get_sites(['fields' => 'ids', 'number' => 0]);
    foreach ($siteIds as $siteId) {
        switch_to_blog($siteId);
        client()->uninstall();
        restore_current_blog();
    }
} else {
    client()->uninstall();
}
delete_metadata('user', 0, Notices::META_KEY, '', true);
