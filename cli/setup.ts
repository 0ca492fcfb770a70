// `torperf2 setup`: installs what is missing, then shows each part and its version.

import type { Command } from 'commander';
import { ARTI_PACKAGES, buildArti, checkCanBuildArti } from '../harness/setup/arti.ts';
import { installMissing } from '../harness/setup/install.ts';
import { assertComplete, type SetupPart, versionOf } from '../harness/setup/parts.ts';
import { cacheFolder, installedArti } from '../harness/setup/programs.ts';

const HELP = `
On Debian this installs tor, tor-geoipdb, firefox-esr, xvfb and a font where they
are missing, through sudo unless you are root. It starts no system tor service.
geckodriver is optional. It is built with cargo, which takes minutes, or else
downloaded, and goes into the cache folder ($TORPERF2_CACHE).

Examples:
  $ torperf2 setup
  $ torperf2 setup --arti
  $ torperf2 setup --json | jq -r '.parts[] | select(.name == "tor").version'`;

const WITHOUT: Partial<Record<SetupPart['name'], string>> = {
  geoip: 'optional: tor cannot tell which country a relay is in',
  font: 'optional: text may not render',
  geckodriver: 'optional: the direct driver is used',
};

export function addSetupCommand(program: Command): void {
  program
    .command('setup')
    .description('install what is missing, then show each part and its version')
    .option('--arti', 'also build Arti with cargo, for --client arti')
    .option('--json', 'print JSON, one object a line')
    .addHelpText('after', HELP)
    .action(async ({ arti, json }: { arti?: boolean; json?: boolean }) => {
      if (arti) checkCanBuildArti();
      const parts = await installMissing({ retry: true, extraPackages: arti ? ARTI_PACKAGES : [] });
      if (arti) buildArti(cacheFolder(), console.error);
      const path = installedArti();
      if (path) parts.push({ name: 'arti', required: false, path });
      console.log(json ? asJson(parts) : asTable(parts));
      assertComplete(parts);
    });
}

function asJson(parts: SetupPart[]): string {
  return JSON.stringify({
    parts: parts.map((part) => ({
      name: part.name,
      required: part.required,
      version: versionOf(part) ?? null,
      path: part.path ?? null,
    })),
  });
}

function asTable(parts: SetupPart[]): string {
  const rows = parts.map((part) => ({
    name: part.name,
    version: part.path ? (versionOf(part) ?? '-') : 'missing',
    where: part.path ?? WITHOUT[part.name] ?? 'required',
  }));
  const width = Math.max(...rows.map((row) => row.version.length));
  return rows
    .map(({ name, version, where }) => `${name.padEnd(11)}  ${version.padEnd(width)}  ${where}`)
    .join('\n');
}
