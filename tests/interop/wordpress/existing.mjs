// A plugin that a vendor already has, with the lines that `--client-only` prints.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { appendFileSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { test } from 'node:test';
import { follow } from '../support/browser.mjs';
import { scratch } from '../support/lab.mjs';
import { BINARY } from '../support/servers.mjs';
import { plugins, sql } from '../support/wordpress.mjs';
import { evaluate } from './hooks.mjs';
import { liveGrants, page, proxy, shop } from './shop.mjs';

const manage = (code) => evaluate(`require_once ABSPATH . 'wp-admin/includes/plugin.php'; return ${code};`);
const generate = (...args) => execFileSync(BINARY, ['wordpress', 'sealed', ...args, '--config', `${scratch}/vestibule-${proxy.port}.toml`], { cwd: plugins, encoding: 'utf8' });
const authorize = async (button) => {
  for (const selector of [button, '#continue', 'input[value=Authorize]']) await follow(page, selector);
};

function activate(t, files) {
  const list = JSON.stringify(files);
  assert.equal(manage(`activate_plugins(${list})`), true);
  t.after(() => {
    manage(`deactivate_plugins(${list})`);
    sql("DELETE FROM shop.wp_options WHERE option_name LIKE '%vestibule%'");
    for (const file of files) rmSync(`${plugins}/${file.split('/')[0]}`, { recursive: true });
  });
}

test("the printed lines put the panel into a plugin's own settings form", async (t) => {
  const main = `${plugins}/mailer/main.php`;
  mkdirSync(`${plugins}/mailer`);
  writeFileSync(main, '<?php\n/*\n Plugin Name: Mighty Mailer\n Text Domain: mailer\n*/\n');
  const printed = generate('--client-only', '--output', 'mailer');
  const [register, show, uninstall] = printed.match(/(^ {4}.*\n)+/gm);
  appendFileSync(main, `${register}
    add_action('admin_menu', fn () => add_options_page('Mailer', 'Mailer', 'manage_options', 'mailer', function () {
      echo '<form method="post"><input name="sender" aria-label="Sender" required>';
      ${show}
      ${show.replace('->panel', "->named(' second\\nshop')->panel")}
      echo '<button id="save">Save</button></form><output>', $_POST['sender'] ?? '', '</output>';
    }));`);
  writeFileSync(`${plugins}/mailer/uninstall.php`, `<?php\n${uninstall}`);
  activate(t, ['mailer/main.php']);

  const url = `${shop.url}/wp-admin/options-general.php?page=mailer&tab=account`;
  const states = () => page.locator('.vestibule-state').allTextContents();
  await page.goto(url);
  await authorize('#mailer-panel button[value=connect]');
  assert.deepEqual([page.url(), await page.textContent('#mailer-outcome'), await states()], [url, 'Connected.', ['Connected', 'Not connected']]);
  await authorize('[id^=mailer-panel-] button[value=connect]');
  assert.deepEqual([page.url(), await states()], [url, ['Connected', 'Connected']]);
  await page.fill('[name=sender]', 'me');
  await Promise.all([page.waitForEvent('load'), page.press('[name=sender]', 'Enter')]);
  assert.equal(await page.textContent('output'), 'me');

  // A form's nonce is good for its own connection alone.
  await page.evaluate("document.querySelector('[id^=mailer-disconnect-form-]').connection.value = ''");
  await follow(page, '[id^=mailer-panel-] button[value=disconnect]');
  assert.equal(await liveGrants(), 2);

  assert.equal(evaluate("return Mailer_Plugin\\client()->request('GET', '/2025-09/orders')['response']['code'];"), 200);
  await page.goto(`${shop.url}/wp-admin/plugins.php`);
  assert.equal(await page.getAttribute('[data-plugin^=mailer] .connection a', 'href'), url);
  manage("deactivate_plugins('mailer/main.php')");
  manage("uninstall_plugin('mailer/main.php')");
  assert.deepEqual([await liveGrants(), sql("SELECT option_name FROM shop.wp_options WHERE option_name LIKE 'mailer%'")], [0, '']);
});

test('plugins with similar names run side by side', async (t) => {
  const names = ['Календарь Pro', 'Рассылка Pro', 'Bolt', 'Bolt Plugin', "<b>3D</b> Zoë's \\ List", 'Bolt Bookings for WooCommerce and Google Calendar'];
  const folders = names.map((name) => generate('--name', name).match(/^Wrote (\S+)\./)[1]);
  activate(t, folders.map((folder) => `${folder}/${folder}.php`));
  for (const name of names) {
    await page.goto(`${shop.url}/wp-admin/tools.php`);
    await page.goto(await page.locator('#adminmenu').getByRole('link', { name, exact: true }).evaluate((link) => link.href));
    assert.deepEqual([await page.textContent('.wrap h1'), await page.textContent('.vestibule-state')], [name, 'Not connected']);
    await authorize('button[value=connect]');
  }
  assert.equal(await liveGrants(), names.length);
});
