<?php

declare(strict_types=1);

namespace Acme\Vestibule;

/** The client's WP-Cron events. */
final class Schedule
{
    public const RESCUE = 'rescue';
    public const REVOKE = 'revoke';
    public const DAILY = 'daily';

    private string $prefix;

    /** @var list<string> */
    private array $arguments;

    public function __construct(string $prefix, string $connectionName)
    {
        $this->arguments = $connectionName === '' ? [] : [$connectionName];
        $this->prefix = $prefix . 'vestibule_';
    }

    /** @param callable(string=): void $work It is given the connection's name, if that has one. */
    public function on(string $job, callable $work): void
    {
        add_action($this->prefix . $job, $work);
    }

    public function isHandled(): bool
    {
        return has_action($this->prefix . self::RESCUE) !== false;
    }

    /** Schedules the job once, in the place of its earlier event. */
    public function after(int $time, string $job): void
    {
        $this->cancel($job);
        wp_schedule_single_event($time + 1, $this->prefix . $job, $this->arguments);
    }

    /** Schedules the daily event if it is missing. Every request calls this, so a lost event comes back. */
    public function ensureDaily(): void
    {
        $hook = $this->prefix . self::DAILY;
        if (wp_next_scheduled($hook) === false) {
            $this->cancel(self::DAILY);
            wp_schedule_event(time() + 86_400, 'daily', $hook);
        }
    }

    public function cancel(string $job): void
    {
        self::forgetCachedEvents();
        wp_clear_scheduled_hook($this->prefix . $job, $this->arguments);
    }

    /** Cancels the events of every connection. */
    public function cancelAll(): void
    {
        self::forgetCachedEvents();
        foreach ([self::RESCUE, self::REVOKE, self::DAILY] as $job) {
            wp_unschedule_hook($this->prefix . $job);
        }
    }

    /**
     * All events are one option, which WordPress read as this request began and writes back whole.
     * After a wait, that would erase what other requests have scheduled since.
     */
    private static function forgetCachedEvents(): void
    {
        foreach (['alloptions', 'notoptions', 'cron'] as $key) {
            wp_cache_delete($key, 'options');
        }
    }
}
