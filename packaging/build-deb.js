// `npm run deb`: packs dist and the production packages into a Debian package, without root.

import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { gzipSync } from 'node:zlib';
import { fail, readJson, root, run } from '../scripts/checkout.js';

const APP = 'usr/lib/torperf2';
const DOCS = 'usr/share/doc/torperf2';
const FILES = {
  'package.json': `${APP}/package.json`,
  dist: `${APP}/dist`,
  profiles: `${APP}/profiles`,
  docs: DOCS,
  'packaging/back-off.conf': `${APP}/back-off.conf`,
  'packaging/torperf2.sh': 'usr/bin/torperf2',
  'packaging/torperf2.yaml': 'etc/torperf2/torperf2.yaml',
  'packaging/torperf2.service': 'lib/systemd/system/torperf2.service',
};
/** What only a compiler or another platform needs, and Selenium Manager, which goes online. */
const UNUSED = [
  /\/(\.[^/]+|[^/]+\.map)$/,
  /^node_modules\/@photostructure\/sqlite\/src$/,
  /\.musl\.node$/,
  /^node_modules\/selenium-webdriver\/bin$/,
  /^node_modules\/@koromix\/[^/]+\/musl_/,
  new RegExp(`/prebuilds/(?!linux-${process.arch}(/|$))`),
];

const { to, version, fast } = readFlags();
const maintainer = `${process.env.DEBFULLNAME ?? 'The torperf2 authors'} <${process.env.DEBEMAIL ?? 'torperf2@example.org'}>`;
const architecture = outputOf('dpkg', ['--print-architecture']);
outputOf('dpkg', ['--validate-version', '--', version]);

const work = fs.mkdtempSync(join(tmpdir(), 'torperf2-deb-'));
process.once('exit', () => fs.rmSync(work, { recursive: true, force: true }));
const stage = join(work, 'stage');

for (const [from, place] of Object.entries(FILES)) copy(from, place);
const bundled = productionPackages();
for (const [path] of bundled) copy(path, join(APP, path));
const modules = staged().filter((path) => path.endsWith('.node'));
outputOf('strip', ['--strip-unneeded', ...modules]);
writeNotices();
writeControl();
setModes();

const deb = resolve(to, `torperf2_${version}_${architecture}.deb`);
fs.mkdirSync(dirname(deb), { recursive: true });
outputOf('dpkg-deb', ['--root-owner-group', fast ? '-Znone' : '-Zxz', '--build', stage, deb]);
console.log(deb);

function readFlags() {
  const options = {
    to: { type: 'string', default: '.' },
    version: { type: 'string', default: readJson('package.json').version.replace('-', '~') },
    fast: { type: 'boolean' },
  };
  try {
    return parseArgs({ options }).values;
  } catch (error) {
    return fail(`${error.message}; the flags are --to FOLDER, --version VERSION and --fast`);
  }
}

function productionPackages() {
  return Object.entries(readJson('package-lock.json').packages).filter(
    ([path, { dev, optional, devOptional }]) =>
      path && !dev && (!(optional || devOptional) || fs.existsSync(join(root, path))),
  );
}

function copy(from, place) {
  const source = join(root, from);
  if (!fs.existsSync(source)) fail(`${from} is missing; run "npm install" first`);
  // A nested package has its own entry in the lock file.
  const filter = (path) =>
    basename(path) !== 'node_modules' && !UNUSED.some((rule) => rule.test(relative(root, path)));
  fs.cpSync(source, join(stage, place), { recursive: true, filter });
}

function writeNotices() {
  const packages = bundled.map(
    ([path, each]) => `  ${path} ${each.version}: ${each.license ?? 'see its folder'}\n`,
  );
  const licence = fs.readFileSync(join(root, 'LICENSE'), 'utf8');
  const heading = `Bundled in /${APP}, each under its own licence:`;
  fs.writeFileSync(join(stage, DOCS, 'copyright'), `${licence}\n${heading}\n${packages.join('')}`);

  const { SOURCE_DATE_EPOCH } = process.env;
  const date = new Date(SOURCE_DATE_EPOCH ? SOURCE_DATE_EPOCH * 1000 : Date.now()).toUTCString();
  const changelog =
    `torperf2 (${version}) unstable; urgency=medium\n\n  * Built from the source tree.\n\n` +
    ` -- ${maintainer}  ${date.replace('GMT', '+0000')}\n`;
  const name = version.includes('-') ? 'changelog.Debian.gz' : 'changelog.gz';
  fs.writeFileSync(join(stage, DOCS, name), gzipSync(changelog, { level: 9 }));
}

function writeControl() {
  const files = staged().filter((path) => fs.statSync(path).isFile());
  const oldest = readJson('package.json').engines.node.replace('>=', '');
  const fields = {
    version,
    architecture,
    maintainer,
    sizeKiB: files.reduce((sum, path) => sum + Math.ceil(fs.statSync(path).size / 1024), 0),
    node: `nodejs (>= ${oldest})`,
    libraries: neededLibraries(),
  };
  const md5 = (path) => createHash('md5').update(fs.readFileSync(path)).digest('hex');
  const sums = files.map((path) => `${md5(path)}  ${relative(stage, path)}\n`);

  copy('packaging/debian', 'DEBIAN');
  const control = join(stage, 'DEBIAN/control');
  const template = fs.readFileSync(control, 'utf8');
  fs.writeFileSync(
    control,
    template.replace(/\$\{(\w+)\}/g, (_, name) => fields[name]),
  );
  fs.writeFileSync(join(stage, 'DEBIAN/md5sums'), sums.join(''));
}

function neededLibraries() {
  // dpkg-shlibdeps insists on a source package around it.
  fs.mkdirSync(join(work, 'debian'));
  fs.writeFileSync(join(work, 'debian/control'), '');
  const output = outputOf('dpkg-shlibdeps', ['-O', '--warnings=0', ...modules], work);
  return output.replace('shlibs:Depends=', '');
}

/** The builder's umask must not decide what the service's user can read. */
function setModes() {
  for (const path of [stage, ...staged()]) {
    const isProgram = /^(usr\/bin\/|DEBIAN\/(pre|post))/.test(relative(stage, path));
    fs.chmodSync(path, isProgram || fs.statSync(path).isDirectory() ? 0o755 : 0o644);
  }
}

function staged() {
  const names = fs.readdirSync(stage, { recursive: true, encoding: 'utf8' });
  return names.sort().map((name) => join(stage, name));
}

function outputOf(program, args, cwd = root) {
  const { error, status, stdout, stderr } = run(program, args, {
    cwd,
    stdio: 'pipe',
    encoding: 'utf8',
  });
  if (error) fail(`cannot run ${program} (${error.code}); install dpkg-dev`);
  if (status !== 0) fail(`${program} failed:\n${stderr.trim()}`);
  return stdout.trim();
}
