import { parseSparkUrl } from './spark-url.js';

it.each([
  ['sc://spark', { target: 'spark:15002', tls: false, userId: 'varve' }],
  ['sc://[::1]:443/;use_ssl=TRUE;user_id=etl%20job', { target: '[::1]:443', tls: true, userId: 'etl job' }],
  ['sc://spark:1/;token=secret', { tls: true }],
  ['sc://spark:1/;token=secret;use_ssl=false', { tls: false }],
  ['sc://127.0.0.1:1/;token=secret', { tls: false }],
])('reads %s', (url, address) => {
  expect(parseSparkUrl(url)).toMatchObject(address);
});

it('sends the token and unknown parameters as headers', () => {
  expect(Object.fromEntries(parseSparkUrl('sc://spark/;token=a%3Bb=;X-Cluster-Id=7;').headers)).toEqual({
    authorization: 'Bearer a;b=',
    'x-cluster-id': '7',
  });
});

it.each([
  'http://spark/;token=secret',
  'sc://spark:0/;token=secret',
  'sc://spark/path;token=secret',
  'sc://spark/;secret',
  'sc://spark/;token=secret%0A',
  'sc://spark/;token=secret;use_ssl=yes',
  'sc://spark/;token=secret;session_id=1',
])('refuses %s without quoting it', (url) => {
  expect(() => parseSparkUrl(url)).toThrow(/^The Spark URL is not valid(?!.*secret)/);
});
