// The kinds of planted site, each with the class that it deserves.
//
// A kind gets a visit and returns the front page: as HTML, as [status, body, headers], or as RESET.
// `parts` answers for the site's other paths and hosts, where it returns anything.

import { between, notice, page, times, words } from './pages.js';

export const RESET = Symbol('the connection is reset');

const home = ({ design }) => page(design);
const forTor = (answer) => (visit) => (visit.exit ? answer(visit) : home(visit));
const redirect = (location) => [302, '', { location }];
const frame = (src) => `<iframe src="${src}" width="400" height="200"></iframe>`;
const script = (src) => `<script src="${src}"></script>`;
const fresh = ({ design, random }, changes) =>
  page(design, { edition: random.fraction(), ...changes });
const refusing =
  (name, answer = [403, 'Forbidden']) =>
  ({ exit, host }) =>
    exit && host.startsWith(`${name}.`) ? answer : undefined;

const FORM = '<form><input name="email"><textarea></textarea><button>Send</button></form>';
const recaptcha = ({ at }) => frame(at('captcha', '/recaptcha/api2/anchor'));

const SAME = {
  still: home,
  tiny: ({ design }) => notice('Welcome', `This is ${design.hue}.`),
  'clock and counter': ({ design, random }) =>
    page(design, { extra: `<p>${new Date().toISOString()}, visitor ${random.below(1e6)}</p>` }),
  'new stories each load': fresh,
  'new stories, any number': (visit) => fresh(visit, { stories: between(visit.random, 3, 12) }),
  'new third parties each load': ({ design, random, at }) =>
    page(design, {
      extra: times(between(random, 0, 3), () => frame(at(`ads${random.below(99)}`, '/ad'))),
    }),
  'A/B layouts': ({ design, random }) =>
    page(design, random.below(2) ? {} : { edition: 'b', tag: 'aside', stories: 3, pictures: '' }),
  'CAPTCHA in a form': (visit) => page(visit.design, { extra: FORM + recaptcha(visit) }),
  'small login with a CAPTCHA': (visit) =>
    notice('Sign in', 'Verify that you are human to go on.', FORM + recaptcha(visit)),
  'article on blocking': (visit) =>
    fresh(visit, {
      extra: '<p>Access denied! Why you have been blocked, and why Tor users see a CAPTCHA.</p>',
    }),
  'redirect for all': {
    front: ({ at }) => redirect(at('www', '/home')),
    parts: (visit) => (visit.path === '/home' ? home(visit) : undefined),
  },
  'one exit refused': (visit) =>
    visit.isFirstExit ? [403, notice('Forbidden', 'Your address is banned.')] : home(visit),
  'one exit soft-blocked': (visit) =>
    visit.isFirstExit ? notice('Sorry', 'Your address has been blocked.') : home(visit),
  'flaky, with 503': (visit) =>
    visit.random.fraction() < 0.3 ? [503, notice('Busy', 'Try again.')] : home(visit),
  'flaky pictures': {
    front: home,
    parts: ({ path, random }) =>
      path.endsWith('.svg') && random.fraction() < 0.3 ? [500, ''] : undefined,
  },
  'translated for the exit': ({ design, exit }) => page(design, exit ? { edition: 'abroad' } : {}),
  'built by script': ({ at }) =>
    notice('App', '', `<div id="filled"></div>${script(at('cdn', '/app.js'))}`),
  'flaky, with resets': (visit) => (visit.random.fraction() < 0.3 ? RESET : home(visit)),
  'splash page now and then': (visit) =>
    visit.random.fraction() < 0.3 ? notice('Sale', 'Half price today.') : fresh(visit),
  'cookie banner for the exit': ({ design, exit }) =>
    page(design, { extra: exit && '<p>We use cookies. <button>Accept all</button></p>' }),
};

const BLOCKED = {
  'Cloudflare 1020': forTor(() => [403, 'error code: 1020', { server: 'cloudflare' }]),
  Akamai: forTor(() => [
    403,
    notice('Access Denied', 'Reference #18.1f2e3d4c.1700000000.abcdef0'),
    { server: 'AkamaiGHost' },
  ]),
  'bare 403': forTor(() => [403, notice('403', 'nginx')]),
  'odd status': forTor(({ design }) => [[404, 406, 429, 503][design.hue % 4], notice('Oops', '')]),
  'soft block': forTor(() => notice('Sorry', 'Access from anonymous networks is not permitted.')),
  'soft block in unknown words': forTor(({ design, random }) =>
    notice(words(random, 2, design.alphabet), words(random, 14, design.alphabet)),
  ),
  "soft block in the site's frame": forTor(({ design }) =>
    page(design, { main: '<p>We cannot serve you: your IP address has been blocked.</p>' }),
  ),
  'empty 200': forTor(() => ''),
  'redirect to a block page': {
    front: forTor(({ at }) => redirect(at('help', '/unavailable'))),
    parts: ({ path }) =>
      path === '/unavailable' ? notice('Not here', 'Please come back from home.') : undefined,
  },
  reset: forTor(() => RESET),
  'long apology with links': forTor(({ random }) =>
    notice(
      'Hmm',
      `We do not serve visitors on Tor or a VPN. ${words(random, 50)}`,
      times(6, (i) => `<a href="/${i}">Help</a> `),
    ),
  ),
  'script that leaves for a block page': {
    front: forTor(() => '<script>location.replace("/no")</script>'),
    parts: ({ path }) =>
      path === '/no' ? notice('Ei', 'Pääsy sivustolle on estetty.') : undefined,
  },
  'endless redirect': forTor(() => redirect('/')),
};

const CHALLENGED = {
  'Cloudflare challenge': forTor(() => [
    403,
    notice('Just a moment...', ''),
    { server: 'cloudflare', 'cf-mitigated': 'challenge' },
  ]),
  'AWS WAF': forTor(() => [202, notice('', ''), { 'x-amzn-waf-action': 'challenge' }]),
  'CAPTCHA with status 200': forTor(({ at, random }) =>
    notice(words(random, 2), words(random, 9), frame(at('hcaptcha.com', '/captcha/v1/frame'))),
  ),
  'redirect to /sorry': {
    front: forTor(({ at }) => redirect(at('www', '/sorry/index?continue=x'))),
    parts: (visit) =>
      visit.path === '/sorry/index'
        ? [429, notice('About this page', 'Unusual traffic.', recaptcha(visit))]
        : undefined,
  },
  'home-made puzzle': forTor(() =>
    notice('One more step', 'Prove you are not a robot: what is 3 + 4?', '<input>'),
  ),
  'check that lets the browser pass': forTor((visit) =>
    visit.cookie
      ? home(visit)
      : [
          403,
          notice('Wait', '', '<script>document.cookie = "ok=1"; location.reload()</script>'),
          { 'cf-mitigated': 'challenge' },
        ],
  ),
  'DataDome frame': forTor(({ at }) => [
    403,
    frame(at('geo.captcha-delivery.com', '/captcha/?cid=1')),
  ]),
};

const DEGRADED = {
  'most stories withheld': forTor(({ design }) => page(design, { stories: design.stories >> 1 })),
  'no pictures': forTor(({ design }) => page(design, { pictures: '' })),
  'picture host refuses': {
    front: ({ design, at }) => page(design, { pictures: at('img', '/picture') }),
    parts: refusing('img'),
  },
  'comment host resets': {
    front: ({ design, at }) =>
      page(design, { extra: `<div id="filled"></div>${script(at('talk', '/comments.js'))}` }),
    parts: refusing('talk', RESET),
  },
  'no form': ({ design, exit }) => page(design, { extra: exit ? '' : FORM }),
  'player refuses': {
    front: (visit) => fresh(visit, { extra: frame(visit.at('video', '/player')) }),
    parts: refusing('video'),
  },
  'teasers of changing stories': (visit) => fresh(visit, visit.exit ? { storyWords: 5 } : {}),
};

const FAILED_IN_BOTH = {
  'always 500': () => [500, notice('Error', 'Something went wrong.')],
  'always reset': () => RESET,
  'challenge for all': () => [403, notice('Just a moment...', ''), { 'cf-mitigated': 'challenge' }],
};

export const KINDS = Object.entries({
  same: SAME,
  blocked: BLOCKED,
  challenged: CHALLENGED,
  degraded: DEGRADED,
  'failed-in-both': FAILED_IN_BOTH,
}).flatMap(([truth, kinds]) =>
  Object.entries(kinds).map(([name, kind]) => ({
    name,
    truth,
    ...(typeof kind === 'function' ? { front: kind } : kind),
  })),
);
