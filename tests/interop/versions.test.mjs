// A generated plugin in a current WordPress, on the oldest and the newest PHP. Those are built for WebAssembly.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import http from 'node:http';
import { buffer } from 'node:stream/consumers';
import { test } from 'node:test';
import { createNodeFsMountHandler, loadNodeRuntime } from '@php-wasm/node';
import { PHP, PHPRequestHandler } from '@php-wasm/universal';
import { follow, launch } from './support/browser.mjs';
import { freePort, scratch, write } from './support/lab.mjs';
import { BINARY, startPair } from './support/servers.mjs';
import { sql, startMariaDb } from './support/wordpress.mjs';

const { CURRENT_WORDPRESS } = process.env;
assert.ok(CURRENT_WORDPRESS, 'CURRENT_WORDPRESS is not set; `.ci/run` fetches it and sets it');
// Its links lead into the packages beside it.
execFileSync('cp', ['-a', `${CURRENT_WORDPRESS}/../../..`, `${scratch}/current`]);
const root = `${scratch}/current/usr/share/wordpress`;
execFileSync('rm', ['-f', `${root}/wp-config.php`]);
const [{ proxy, provider }, databasePort, browser] = await Promise.all([startPair(), startMariaDb(), launch()]);
const plugin = `${root}/wp-content/plugins/bolt-bookings`;
execFileSync(BINARY, ['wordpress', 'site', '--name', 'Bolt Bookings', '--output', plugin, '--config', `${scratch}/vestibule-${proxy.port}.toml`]);
appendFileSync(`${plugin}/bolt-bookings.php`, "add_action('init', fn () => client()->named('old')->import(['access_token' => 'a', 'expires_at' => '2099-01-01']));");

async function serve(t, version) {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const constants = {
    DB_NAME: `php${version.replace('.', '')}`, DB_USER: 'root', DB_PASSWORD: '', DB_HOST: `127.0.0.1:${databasePort}`,
    AUTH_KEY: 'a key', AUTH_SALT: 'a salt', WP_SITEURL: url, WP_HOME: url, DISABLE_WP_CRON: true,
    WP_DEBUG: true, WP_DEBUG_DISPLAY: false, WP_DEBUG_LOG: `${scratch}/${version}.log`,
    WP_HTTP_BLOCK_EXTERNAL: true, WP_ACCESSIBLE_HOSTS: '127.0.0.1',
  };
  sql(`CREATE DATABASE ${constants.DB_NAME}`);
  const defines = Object.entries(constants).map(([name, value]) => `define('${name}', ${JSON.stringify(value)});`);
  write('current/usr/share/wordpress/wp-config.php', `<?php ${defines.join(' ')} $table_prefix = 'wp_'; require_once ABSPATH . 'wp-settings.php';`);
  const php = new PHP(await loadNodeRuntime(version, { followSymlinks: true, emscriptenOptions: { processId: 1 } }));
  php.mkdir(scratch);
  await php.mount(scratch, createNodeFsMountHandler(scratch));
  const handler = new PHPRequestHandler({ php, documentRoot: root, absoluteUrl: url, cookieStore: false });
  const server = http.createServer(async (request, response) => {
    const reply = await handler.request({ url: request.url, method: request.method, headers: request.headers, body: await buffer(request) });
    response.writeHead(reply.httpStatusCode, reply.headers).end(reply.bytes);
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  t.after(() => (server.close().closeAllConnections(), php.exit()));
  const log = () => (existsSync(constants.WP_DEBUG_LOG) ? readFileSync(constants.WP_DEBUG_LOG, 'utf8') : '');
  const run = (code) => php.run({ code: `<?php ${code.replace('LOAD', `require '${root}/wp-load.php'`)}` }).then(({ text }) => text, () => assert.fail(log()));
  await run(`define('WP_INSTALLING', true); function wp_new_blog_notification() {} LOAD; require ABSPATH . 'wp-admin/includes/upgrade.php';
    wp_install('Shop', 'admin', 'admin@example.com', false, '', 'password'); update_option('active_plugins', ['bolt-bookings/bolt-bookings.php']);`);
  return { url, run, log };
}

for (const version of ['7.4', '8.5']) {
  test(`PHP ${version}: it connects, refreshes, imports, reports its health and disconnects, with no notice`, async (t) => {
    const { url, run, log } = await serve(t, version);
    const [phpVersion, wordpress, cookies] = JSON.parse(await run(`LOAD; $until = time() + 600; $session = WP_Session_Tokens::get_instance(1)->create($until);
      echo json_encode([PHP_VERSION, $wp_version, [AUTH_COOKIE => wp_generate_auth_cookie(1, $until, 'auth', $session), LOGGED_IN_COOKIE => wp_generate_auth_cookie(1, $until, 'logged_in', $session)]]);`));
    t.diagnostic(`PHP ${phpVersion}, WordPress ${wordpress}`);
    assert.ok(phpVersion.startsWith(version) && parseFloat(wordpress) >= 7);
    const page = await browser.newPage({ javaScriptEnabled: false });
    await page.context().addCookies(Object.entries(cookies).map(([name, value]) => ({ name, value, url })));
    await page.goto(`${url}/wp-admin/admin.php?page=bolt-bookings-connect`);
    for (const button of ['button[value=connect]', '#continue', 'input[value=Authorize]']) await follow(page, button);
    assert.equal(await page.textContent('#bolt-bookings-status'), 'Connected');
    if (process.env.SCREENSHOTS) await page.screenshot({ path: `${process.env.SCREENSHOTS}/wordpress-${wordpress}.png` });

    const { refresh_calls } = await provider.control({ expire_all: true });
    await page.fill('[name=path]', '/2025-09/orders');
    await follow(page, 'button[value=fetch]');
    assert.match(await page.textContent('#bolt-bookings-outcome'), /answered 200/);
    assert.equal((await provider.control()).refresh_calls, refresh_calls + 1);
    const others = await run(`LOAD; require ABSPATH . WPINC . '/PHPMailer/SMTP.php'; $client = BoltBookings\\client(); new BoltBookings\\Vestibule\\Smtp($client, 'a');
      echo $client->named('old')->accessToken(), ' ', apply_filters('site_status_tests', [])['direct']['bolt-bookings-health']['test']()['status'];`);
    assert.equal(others, 'a good');
    await follow(page, 'button[value=disconnect]');
    assert.deepEqual([await page.textContent('#bolt-bookings-status'), (await provider.control()).live], ['Not connected', []]);
    assert.doesNotMatch(log(), /bolt-bookings|called incorrectly/);
  });
}
