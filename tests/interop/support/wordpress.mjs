// Debian's WordPress on MariaDB, with the example plugin installed.
import { execFileSync } from 'node:child_process';
import { copyFileSync, cpSync, mkdirSync, realpathSync } from 'node:fs';
import { userInfo } from 'node:os';
import path from 'node:path';
import { freePort, REPO, scratch, start, write } from './lab.mjs';

const root = path.join(scratch, 'wordpress');
export const plugins = path.join(root, 'wp-content/plugins');
const socket = path.join(scratch, 'mariadb.sock');
const CLIENT = ['--no-defaults', `--socket=${socket}`, '--user=root'];

export const sql = (statement) => execFileSync('mariadb', [...CLIENT, '-N', '-e', statement]).toString();

export function copyDatabase(from, to) {
  sql(`DROP DATABASE IF EXISTS ${to}; CREATE DATABASE ${to}`);
  execFileSync('mariadb', [...CLIENT, to], { input: execFileSync('mariadb-dump', [...CLIENT, from], { maxBuffer: 1 << 26 }) });
}

/** Gives the port on which it also listens. */
export async function startMariaDb() {
  const port = await freePort();
  const common = ['--no-defaults', `--datadir=${scratch}/mariadb`, `--user=${userInfo().username}`];
  execFileSync('mariadb-install-db', [...common, '--auth-root-authentication-method=normal', '--skip-test-db'], { stdio: 'pipe' });
  await start('/usr/sbin/mariadbd', [...common, `--socket=${socket}`, `--port=${port}`, '--bind-address=127.0.0.1'], { port });
  return port;
}

export async function prepareWordPress() {
  await startMariaDb();
  execFileSync('cp', ['-rL', realpathSync('/usr/share/wordpress'), root]);
  const fixtures = path.join(REPO, 'tests/interop/wordpress');
  copyFileSync(path.join(fixtures, 'wp-config.php'), path.join(root, 'wp-config.php'));
  for (const dropIn of ['db.php', 'object-cache.php']) copyFileSync(path.join(fixtures, dropIn), path.join(root, 'wp-content', dropIn));
  mkdirSync(path.join(root, 'wp-content/mu-plugins'));
  copyFileSync(path.join(fixtures, 'test-hooks.php'), path.join(root, 'wp-content/mu-plugins/test-hooks.php'));
  cpSync(path.join(REPO, 'wordpress/example'), path.join(plugins, 'acme-connect'), { recursive: true });
  cpSync(path.join(REPO, 'wordpress/client'), path.join(plugins, 'acme-connect/vestibule'), { recursive: true });
}

const flags = (...settings) => ['log_errors=1', 'sendmail_path=/bin/true', 'opcache.enable_cli=1', ...settings].flatMap((setting) => ['-d', setting]);
// Tests replace a plugin's files, and PHP must not go on with some of the old ones.
const SERVER_FLAGS = flags('opcache.revalidate_freq=0');
// Compiling WordPress is most of a command's work, so that is kept on disk. Its own files never change, and wp-content is left out.
const COMMAND_FLAGS = flags(`opcache.file_cache=${scratch}`, 'opcache.file_cache_only=1', 'opcache.validate_timestamps=0', 'opcache.file_update_protection=0',
  `opcache.blacklist_filename=${write('opcache-blacklist', `${root}/wp-content/`)}`);

/** The one copy of WordPress at `url`, on the database `name`. Only PHP's command line can reach it. */
export function siteWithoutServer(name, url, constants) {
  const base = {
    DB_NAME: name,
    DB_USER: 'root',
    DB_PASSWORD: '',
    DB_HOST: `localhost:${socket}`,
    AUTH_KEY: 'a key for the tests',
    AUTH_SALT: 'a salt for the tests',
    WP_SITEURL: url,
    WP_HOME: url,
    WP_DEBUG: true,
    WP_DEBUG_DISPLAY: false,
    WP_HTTP_BLOCK_EXTERNAL: true,
    WP_ACCESSIBLE_HOSTS: '*.localhost',
    DISABLE_WP_CRON: true,
    FS_METHOD: 'direct',
    TEST_FLAGS: scratch,
  };
  const configure = (changes = {}) => write(`${name}.json`, JSON.stringify({ ...base, ...constants, ...changes }));
  const env = { SITE_SETTINGS: configure() };
  const php = (code, more = {}) => execFileSync('php', [...COMMAND_FLAGS, '-r', code], { cwd: root, env: { ...process.env, ...env, ...more }, stdio: 'pipe' });
  return { url, env, configure, php };
}

/** Serves it as `name`.localhost. */
export async function startSite(name, constants) {
  const port = await freePort();
  const site = siteWithoutServer(name, `http://${name}.localhost:${port}`, constants);
  const { log } = await start('php', [...SERVER_FLAGS, '-S', `127.0.0.1:${port}`, '-t', root], { port, env: { ...site.env, PHP_CLI_SERVER_WORKERS: '12' } });
  const orders = async () => (await fetch(`http://127.0.0.1:${port}/wp-admin/admin-ajax.php?action=orders`)).text();
  return { ...site, orders, log };
}
