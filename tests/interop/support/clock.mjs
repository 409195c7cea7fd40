// A clock that PHP moves forward by itself, through libfaketime, so that a week takes seconds.
import { execFileSync } from 'node:child_process';
import { write } from './lab.mjs';

const library = execFileSync('dpkg', ['-L', 'libfaketime']).toString().match(/.*\/libfaketime\.so\.1/)[0];

/** PHP that defines `pass($minutes, $step, $each)`. Time passes in steps, and WP-Cron runs what is due at each. */
const PASS = `function pass($minutes, $step = 5, $each = null) {
  $file = getenv('FAKETIME_TIMESTAMP_FILE');
  for ($done = 0; $done < $minutes; $done += $step) {
    file_put_contents($file, '+' . ((int) file_get_contents($file) + 60 * $step));
    wp_cache_flush();
    foreach (wp_get_ready_cron_jobs() as $time => $hooks) {
      foreach (array_filter($hooks, fn ($hook) => str_contains($hook, 'vestibule'), ARRAY_FILTER_USE_KEY) as $hook => $events) {
        foreach ($events as $event) {
          $event['schedule'] && wp_reschedule_event($time, $event['schedule'], $hook, $event['args']);
          wp_unschedule_event($time, $hook, $event['args']);
          do_action_ref_array($hook, $event['args']);
        }
      }
    }
    $each && $each($done + $step);
  }
}`;

/** Gives a function that runs the body of a PHP function in the site. Its clock goes on from where the last call left it. */
export function withClock(site, name = 'clock') {
  const env = { LD_PRELOAD: library, FAKETIME_TIMESTAMP_FILE: write(name, '+0'), FAKETIME_NO_CACHE: '1', DONT_FAKE_MONOTONIC: '1' };
  return (body) => JSON.parse(site.php(`require 'wp-load.php'; ${PASS} echo json_encode((function () { ${body} })());`, env));
}
