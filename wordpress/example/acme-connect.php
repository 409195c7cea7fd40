<?php

/**
 * Plugin Name: Acme Connect
 * Description: Connects this site to Stora.
 * Version: 1.0.0
 * Requires at least: 5.6
 * Requires PHP: 7.4
 * Text Domain: acme-connect
 * License: MIT
 */

declare(strict_types=1);

namespace Acme;

if (!defined('ABSPATH')) {
    exit;
}

require_once __DIR__ . '/vestibule-settings.php';

client()->panel()->register(__FILE__);

add_action('admin_menu', static function (): void {
    $title = esc_html(settings()->name);
    $show = static function (): void {
        printf('<div class="wrap"><h1>%s</h1>', esc_html(settings()->name));
        client()->panel()->show();
        echo '</div>';
    };
    add_menu_page($title, $title, settings()->capability, PAGE, $show, 'dashicons-admin-links');
});
