<?php

declare(strict_types=1);

namespace Acme\Vestibule;

use WP_Site;

/** The work that concerns all of a plugin's connections: cron, and cleaning up after a user, a site or the plugin. */
final class Lifecycle
{
    /** How long the daily event works in one request, which is within PHP's usual limit. */
    private const SECONDS_AT_A_TIME = 15;

    private Settings $settings;

    public function __construct(Settings $settings)
    {
        $this->settings = $settings;
    }

    public static function nameForUser(int $userId): string
    {
        return "user:{$userId}";
    }

    public function register(): void
    {
        $schedule = $this->of('')->schedule;
        // A plugin may register both the client and its panel.
        if ($schedule->isHandled()) {
            return;
        }
        $schedule->on(Schedule::RESCUE, fn (string $name = '') => $this->of($name)->refresher->rescue());
        $schedule->on(Schedule::REVOKE, fn (string $name = '') => $this->of($name)->revocation->resume());
        $schedule->on(Schedule::DAILY, fn (string $first = '') => $this->daily($first));
        add_action('init', [$schedule, 'ensureDaily']);
        foreach (['deleted_user', 'remove_user_from_blog'] as $hook) {
            add_action($hook, function (int $userId): void {
                $this->of(self::nameForUser($userId))->disconnect(false);
            });
        }
        // Before WordPress drops the site's tables.
        add_action('wp_uninitialize_site', function (WP_Site $site): void {
            switch_to_blog((int) $site->blog_id);
            $this->uninstall();
            restore_current_blog();
        }, 5);
    }

    public function deactivate(bool $networkWide): void
    {
        $cancel = fn () => $this->of('')->schedule->cancelAll();
        $networkWide ? $this->onEverySite($cancel) : $cancel();
    }

    /** @param callable(): mixed $work */
    public function onEverySite(callable $work): void
    {
        if (!is_multisite()) {
            $work();

            return;
        }
        /** @var list<int> $siteIds */
        $siteIds = get_sites(['fields' => 'ids', 'number' => 0]);
        foreach ($siteIds as $siteId) {
            switch_to_blog($siteId);
            $work();
            restore_current_blog();
        }
    }

    public function uninstall(): void
    {
        foreach ($this->allNames() as $name) {
            $this->of($name)->revocation->tryOnceMore();
            $this->of($name)->disconnect(false);
        }
        $this->of('')->store->removeAll();
        $this->of('')->schedule->cancelAll();
    }

    /** Looks after each connection from `$first` on. If time runs out, it schedules another event for the rest. */
    private function daily(string $first): void
    {
        $deadline = time() + self::SECONDS_AT_A_TIME;
        $names = array_filter($this->allNames(), static fn (string $name): bool => strcmp($name, $first) >= 0);
        foreach ($names as $name) {
            $components = $this->of($name);
            if (time() >= $deadline && $name !== $first) {
                $components->schedule->after(time(), Schedule::DAILY);

                return;
            }
            // The plugin may not have been loaded when the user was deleted.
            $userId = (int) substr($name, strlen('user:'));
            if ($name === self::nameForUser($userId) && get_userdata($userId) === false) {
                $components->disconnect(false);
            }
            $components->refresher->keepAlive();
            // In case another request has erased its own event.
            $components->revocation->resume();
        }
    }

    /** @return list<string> */
    private function allNames(): array
    {
        $names = array_unique(['', ...$this->of('')->live->names(), ...$this->of('')->pending->names()]);
        sort($names, SORT_STRING);

        return $names;
    }

    private function of(string $name): Components
    {
        return new Components($this->settings, $name);
    }
}
