// A service worker that answers each request by making it.

self.addEventListener('fetch', (event) => event.respondWith(fetch(event.request)));
