<?php

declare(strict_types=1);

namespace Acme\Vestibule;

// A plugin's unit tests may load the client before WordPress.
if (PHP_SAPI !== 'cli') {
    if (!defined('ABSPATH')) {
        exit;
    }
}

spl_autoload_register(static function (string $class): void {
    $prefix = __NAMESPACE__ . '\\';
    if (strpos($class, $prefix) !== 0) {
        return;
    }
    $file = __DIR__ . '/' . strtr(substr($class, strlen($prefix)), '\\', '/') . '.php';
    if (is_file($file)) {
        require $file;
    }
});
