import { allowedWebhookUrl } from './webhook-rules.js';

const PREFIXES = [new URL('https://hooks.example.com/team'), new URL('http://127.0.0.1:80')];

test.each([
  'https://hooks.example.com/team',
  'https://HOOKS.example.com:443/team/a?b=c',
  'http://127.0.0.1/any',
])('allows %s', (url) => expect(allowedWebhookUrl(url, PREFIXES).href).toBe(new URL(url).href));

test.each([
  'https://hooks.example.com/teams',
  'https://hooks.example.com/team/../admin',
  'https://hooks.example.com/team/%2e%2e/admin',
  'https://hooks.example.com/team/..%2fadmin',
  'https://hooks.example.com/team/..;/admin',
  'https://hooks.example.com/team\\..\\admin',
  'https://hooks.example.com.example.net/team',
  'https://hooks.example.com@example.net/team',
  'https://user:secret@hooks.example.com/team',
  'http://hooks.example.com/team',
  'http://127.0.0.1:8080/',
  'blob:http://127.0.0.1//x',
  'not a URL',
])('refuses %s', (url) => {
  expect(() => allowedWebhookUrl(url, PREFIXES)).toThrow(/VARVE_WEBHOOK_ALLOWED/);
});
