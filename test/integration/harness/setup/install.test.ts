// Installing on a scratch Debian whose apt, sudo and cargo are shell scripts.

import { readdirSync, readFileSync, readlinkSync, rmSync } from 'node:fs';
import { Command } from 'commander';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { addSetupCommand } from '../../../../cli/setup.ts';
import { EnvironmentError } from '../../../../errors.ts';
import type { Download } from '../../../../harness/setup/geckodriver.ts';
import { installMissing } from '../../../../harness/setup/install.ts';
import { Machine } from './machine.ts';

const MASK = 'etc/systemd/system/tor.service';
const MARKS = [MASK, 'etc/runit/runsvdir/default/.tor', 'statoverride'];
const FILES: Record<string, string> = {
  tor: 'usr/bin/tor',
  'tor-geoipdb': 'usr/share/tor/geoip',
  'firefox-esr': 'usr/bin/firefox-esr',
  xvfb: 'usr/bin/Xvfb',
  'fonts-dejavu-core': 'usr/share/fonts/dejavu/Sans.ttf',
  geckodriver: 'cache/bin/geckodriver',
};

class Debian extends Machine {
  said = '';
  download = vi.fn<Download>().mockRejectedValue(new Error('no network'));

  constructor(...missing: string[]) {
    super();
    for (const [name, file] of Object.entries(FILES)) {
      this.write(`mirror/${name}/${file}`, '#!/bin/sh\necho "Version 1.2.3."', 0o755);
      this.write(`mirror/${name}/dpkg/${name}`, 'installed 1.2.3-1');
      if (missing.includes(name)) continue;
      this.write(file, '#!/bin/sh\necho "Version 1.2.3."', 0o755);
      this.write(`dpkg/${name}`, 'installed 1.2.3-1');
    }
    this.write('lists', '');
    this.program('dpkg-query', 'cat "$R/dpkg/$4"');
    this.program('apt-cache', '[ -e "$R/lists" ] && [ -e "$R/mirror/$2" ] && echo "Candidate: 1"');
    this.program(
      'dpkg-statoverride',
      `f=$R/statoverride
       case $1 in --list) [ -e "$f" ];; --add) : > "$f";; --remove) rm "$f";; esac`,
    );
    this.aptGet();
  }

  aptGet(beforeInstall = ''): void {
    this.program(
      'apt-get',
      `[ "$DEBIAN_FRONTEND" = noninteractive ] || exit 100
       case "$*" in *update) : > "$R/lists"; : > "$R/updated"; exit;; esac
       ${beforeInstall}
       for arg; do from=$R/mirror/\${arg%=*}; [ ! -d "$from" ] || cp -R "$from/." "$R"; done`,
    );
  }

  /** Each apt-get call, without its flags. */
  get aptCalls(): string[] {
    return this.calls('apt-get').map((call) => call.replace(/(?<!\S)-(o )?\S+ /g, ''));
  }

  /** Returns the names of the parts that are still missing. */
  async install({ retry = true, isRoot = true, extraPackages = [] as string[] } = {}) {
    const host = { root: this.root, isRoot, say: (line: string) => (this.said += `${line}\n`) };
    const parts = await installMissing({ retry, extraPackages, host, download: this.download });
    return parts.filter((part) => !part.path).map((part) => part.name);
  }
}

describe('Debian packages', () => {
  test('with everything in place nothing is run or said', async () => {
    const debian = new Debian();
    expect(await debian.install()).toEqual([]);
    expect(debian.said + readFileSync(debian.path('calls'), 'utf8')).toBe('');
  });

  test('a fresh machine gets its lists and then every package, without sudo as root', async () => {
    const names = 'tor tor-geoipdb firefox-esr xvfb fonts-dejavu-core';
    const debian = new Debian(...names.split(' '));
    debian.program('sudo');
    rmSync(debian.path('lists'));
    expect(await debian.install()).toEqual([]);
    expect(debian.said).toContain(`Installing with apt-get: ${names}\n`);
    expect(debian.aptCalls).toEqual(['update', `install ${names}`]);
    expect(debian.calls('apt-get')[1]).toContain('--no-install-recommends');
    expect(debian.calls('sudo')).toEqual([]);
  });

  test('an install that fails on old lists is repeated after an update', async () => {
    const debian = new Debian('xvfb');
    debian.aptGet('[ -e "$R/updated" ] || exit 100');
    expect(await debian.install()).toEqual([]);
    expect(debian.aptCalls).toEqual(['install xvfb', 'update', 'install xvfb']);
  });

  test('another user goes through sudo, and is told what to run if that is no option', async () => {
    const debian = new Debian('xvfb');
    expect(await debian.install({ isRoot: false })).toEqual(['Xvfb']);
    expect(debian.said).toMatch(/there is no sudo\. As root, run: apt-get install .* xvfb/);
    debian.program('sudo', 'exit 1');
    expect(await debian.install({ isRoot: false })).toEqual(['Xvfb']);
    expect(debian.said).toContain('sudo refused');
    debian.program('sudo', 'exec "$@"');
    expect(await debian.install({ isRoot: false })).toEqual([]);
    expect(debian.calls('sudo').at(-1)).toMatch(/apt-get .* install .* xvfb/);
  });

  test('a package that apt lacks is named, and the others are installed', async () => {
    const debian = new Debian('firefox-esr', 'xvfb');
    rmSync(debian.path('mirror/firefox-esr'), { recursive: true });
    expect(await debian.install()).toEqual(['firefox']);
    expect(debian.said).toContain('apt has no package firefox-esr');
  });

  test('a system without apt is told what to install', async () => {
    const debian = new Debian('tor', 'xvfb');
    rmSync(debian.path('usr/bin/apt-get'));
    await debian.install({ extraPackages: ['curl'] });
    expect(debian.said).toMatch(/no apt-get\. Install .* tor xvfb curl/);
  });
});

describe('the system tor service', () => {
  test('it is switched off before tor is installed, and stays so', async () => {
    const debian = new Debian('tor');
    debian.aptGet(MARKS.map((f) => `[ -L "$R/${f}" ] || [ -e "$R/${f}" ] || exit 100`).join('\n'));
    expect(await debian.install()).toEqual([]);
    expect(MARKS.filter((mark) => debian.has(mark))).toEqual(MARKS);
    expect(readlinkSync(debian.path(MASK))).toBe('/dev/null');
    expect(debian.said).toContain('systemctl unmask tor');
  });

  test('a failed install leaves no marks', async () => {
    const debian = new Debian('tor');
    debian.aptGet('exit 100');
    expect(await debian.install()).toContain('tor');
    expect(MARKS.filter((mark) => debian.has(mark))).toEqual([]);
  });

  test('an interrupted install leaves no marks and is not repeated', async () => {
    const debian = new Debian('tor');
    debian.aptGet('kill -TERM $PPID; exit 100');
    await expect(debian.install()).rejects.toThrow('interrupted');
    expect(MARKS.filter((mark) => debian.has(mark))).toEqual([]);
    expect(debian.aptCalls).toEqual(['install tor']);
  });

  test('it stays off when the install fails after tor was unpacked', async () => {
    const debian = new Debian('tor');
    debian.aptGet(': > "$R/usr/bin/tor"; exit 100');
    await debian.install();
    expect(MARKS.filter((mark) => debian.has(mark))).toEqual(MARKS);
  });

  test("nginx's stays off too, although its program is in sbin", async () => {
    const debian = new Debian();
    debian.write('mirror/nginx/usr/sbin/nginx', '');
    await debian.install({ extraPackages: ['nginx'] });
    expect(readlinkSync(debian.path('etc/systemd/system/nginx.service'))).toBe('/dev/null');
    expect(debian.has('statoverride')).toBe(true);
  });

  test('an installed tor gets the GeoIP data of its own version, and no marks', async () => {
    const debian = new Debian('tor-geoipdb');
    expect(await debian.install()).toEqual([]);
    expect(debian.aptCalls).toEqual(['install tor-geoipdb=1.2.3-1']);
    expect(debian.has('etc')).toBe(false);
  });

  test("a hand-built tor is not joined by Debian's for the sake of GeoIP data", async () => {
    const debian = new Debian('tor', 'tor-geoipdb');
    debian.program('tor');
    expect(await debian.install()).toEqual(['geoip']);
    expect(debian.aptCalls).toEqual([]);
  });

  test("tor is not installed over another tor's service", async () => {
    const debian = new Debian('tor', 'tor-geoipdb', 'xvfb');
    const unit = debian.write(MASK, '[Service]');
    expect(await debian.install()).toEqual(['tor', 'geoip']);
    expect(debian.said).toContain(unit);
    expect(readFileSync(unit, 'utf8')).toBe('[Service]');
  });
});

describe('geckodriver', () => {
  test('cargo builds it into the cache, and nothing is downloaded', async () => {
    const debian = new Debian('geckodriver');
    debian.program('cargo', 'cp -R "$R/mirror/geckodriver/cache/." "$5"');
    expect(await debian.install()).toEqual([]);
    const cache = debian.path('cache');
    expect(debian.calls('cargo')).toEqual([`install geckodriver --locked --root ${cache}`]);
    expect(debian.download).not.toHaveBeenCalled();
  });

  test('a first run downloads it within seconds, and does not wait for cargo', async () => {
    const debian = new Debian('geckodriver');
    debian.program('cargo');
    debian.download.mockImplementation(async () => debian.program('geckodriver-1', '', 'cache'));
    expect(await debian.install({ retry: false })).toEqual([]);
    expect(debian.calls('cargo')).toEqual([]);
    expect(debian.download.mock.lastCall![1]).toBeLessThan(10_000);
    expect(readdirSync(debian.path('cache'))).toEqual(['bin']);
  });

  test('it is downloaded when cargo fails', async () => {
    const debian = new Debian('geckodriver');
    debian.program('cargo', 'exit 101');
    debian.download.mockImplementation(async () => debian.program('geckodriver-1', '', 'cache'));
    expect(await debian.install()).toEqual([]);
  });

  test('a failure is explained, and tried again only on request', async () => {
    const debian = new Debian('geckodriver');
    expect(await debian.install({ retry: false })).toEqual(['geckodriver']);
    expect(debian.said).toContain('(no network). The direct driver is used');
    await debian.install({ retry: false });
    expect(debian.download).toHaveBeenCalledTimes(1);
    await debian.install({ retry: true });
    expect(debian.download).toHaveBeenCalledTimes(2);
  });
});

test('torperf2 setup shows every part, then fails if a required one is missing', async () => {
  const debian = new Debian('xvfb');
  rmSync(debian.path('usr/bin/apt-get'));
  const log = vi.spyOn(console, 'log').mockReturnValue();
  vi.spyOn(console, 'error').mockReturnValue();
  onTestFinished(() => void vi.restoreAllMocks());
  const setup = (...flags: string[]) => {
    const program = new Command();
    addSetupCommand(program);
    return program.parseAsync(['setup', ...flags], { from: 'user' });
  };

  await expect(setup()).rejects.toThrow(EnvironmentError);
  expect(log.mock.lastCall![0]).toMatch(/^tor +1\.2\.3 +\/.*^Xvfb +missing +required$/ms);
  debian.program('Xvfb');
  await setup('--json');
  const tor = { name: 'tor', required: true, version: '1.2.3', path: debian.path('usr/bin/tor') };
  expect(JSON.parse(log.mock.lastCall![0]).parts).toContainEqual(tor);
});
