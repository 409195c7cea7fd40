<?php

// phpcs:disable PSR1.Files.SideEffects -- WordPress expects this file to define and to load.

// A drop-in that keeps the options group in Redis when a test names a port, with no prefix for each site.
// That is how a staging copy comes to share a cache with the live site.

if (!defined('TEST_REDIS_PORT')) {
    return;
}

require_once ABSPATH . WPINC . '/class-wp-object-cache.php';

$GLOBALS['test_cache'] = new class extends WP_Object_Cache {
    private $redis;

    public function __construct()
    {
        parent::__construct();
        $this->redis = new Redis();
        $this->redis->connect('127.0.0.1', TEST_REDIS_PORT);
    }

    public function get($key, $group = 'default', $force = false, &$found = null)
    {
        $value = parent::get($key, $group, $force, $found);
        if (!$found && $group === 'options' && ($stored = $this->redis->get($key)) !== false) {
            parent::set($key, $value = unserialize($stored), $group);
            $found = true;
        }

        return $value;
    }

    public function set($key, $data, $group = 'default', $expire = 0)
    {
        $group === 'options' && $this->redis->set($key, serialize($data));

        return parent::set($key, $data, $group, $expire);
    }

    public function delete($key, $group = 'default', $deprecated = false)
    {
        $group === 'options' && $this->redis->del($key);

        return parent::delete($key, $group);
    }
};

// WordPress's own wp_cache_* functions then load, and call this object.
add_filter('pre_wp_load_alloptions', 'test_use_the_cache');
add_filter('pre_option', 'test_use_the_cache');

function test_use_the_cache($value)
{
    $GLOBALS['wp_object_cache'] = $GLOBALS['test_cache'];

    return $value;
}
