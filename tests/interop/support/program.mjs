import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { eventually, REPO } from './lab.mjs';

/**
 * Runs a client to its end, and gives what it printed. If it prints a link after `prompt`, `approve` follows that
 * and gives the address that the browser ends on. The client gets that address by its port, or else as input.
 */
export async function runClient(command, args, { approve, prompt = 'Open', listens = false, env = {}, input, exits } = {}) {
  const child = spawn(command, args, { cwd: REPO, env: { ...process.env, ...env }, timeout: 60_000 });
  const closed = once(child, 'close');
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk));
  const link = () => output.match(new RegExp(`${prompt} (http\\S+)\\s`))?.[1];
  if (approve) {
    await eventually('it prints a link', () => link() || child.exitCode !== null);
    if (!link()) throw new Error(output);
    const returned = await approve(link());
    // A client may close its port before it has answered. Its output shows whether it got the code.
    if (listens) await fetch(returned.replace('localhost', '127.0.0.1')).catch(() => {});
    else input = `${returned}\n${input ?? ''}`;
  }
  child.stdin.end(input);
  const [status] = await closed;
  if (exits !== undefined && status !== exits) throw new Error(`it exited with ${status}:\n${output}`);
  return output;
}
