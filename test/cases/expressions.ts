import type { Sample } from '../support/expressions.js';

const lines = (text: string): string[] => text.split(/\n| ; /).flatMap((line) => line.trim() || []);

// prettier-ignore
export const SAMPLE: Sample = {
  flag: ['boolean', 'true', 'false', 'true', 'false'],
  y: ['byte', '1', '-7', '0', '11'],
  i: ['int', '7', '-15', '0', '1250'],
  k: ['int', '2', '4', '-3', '1'],
  l: ['long', '9007199254740993', '-5', '0', '1700000000'],
  f: ['float', '1.1', '-2.5', '0', '123456789'],
  d: ['double', '1.005', '-2.5', '1e-5', '12345678.9'],
  odd: ['double', "'NaN'", "'Infinity'", "'-Infinity'", "'-0.0'"],
  m: ['decimal(10,2)', '12.35', '-0.05', '0', '99999999.99'],
  n: ['decimal(5,3)', '8', '-0.003', '3', '99.999'],
  w: ['decimal(38,18)', '1234.567890123456789012', '-0.000000500000000001', '0.5', '98765432.1'],
  s: ['string', "'Hello World'", "' a,b,,c '", "''", String.raw`'Straße İ ΟΔΟΣ 😀é_%\n'`],
  digits: ['string', "'42'", "' -7 '", "'+0'", "'007'"],
  loose: ['string', "'1.5'", "'0x10'", "'1e3'", "' inf'"],
  word: ['string', "'yes'", "' F '", "'on'", "'1'"],
  iso: ['string', "'2024-01-31T23:30:00.1234567-02:30'", "'2024-2-9 1:2:3'", "'1999'", "' 0001-01-01 00:00:00Z '"],
  wrong: ['string', "'2023-02-29'", "'2024-01-01 24:00:00'", "'2024-01-01 10:00+02'", "'2024-01-01Tx'"],
  local: ['string', "'31/01/2024 11:05 PM'", "'09/02/1969 12:00 am'", "'31/02/2024 01:00 AM'", "'1/1/2024'"],
  bin: ['binary', "X'616263'", "X''", "X'c3a9'", "X'00'"],
  dt: ['date', "'2024-01-31'", "'1969-12-31'", "'2020-02-29'", "'2021-01-03'"],
  ts: ['timestamp', "'2024-01-31 23:59:58.120'", "'1969-12-31 23:59:59.999999'", "'2024-02-29 12:00:00'", "'1500-03-01 01:02:03'"],
  ntz: ['timestamp_ntz', "'2024-03-31 00:00:00'", "'1970-01-01 00:00:00.000001'", "'2023-12-29 12:00:01'", "'9000-12-31 23:59:59'"],
  arr: ['array<int>', 'array(1, 2, 3)', 'array(NULL, 7)', 'array(5, NULL)', 'array(0, 0)'],
  tags: ['array<string>', "array('a', NULL, 'b')", 'array()', "array('')", 'array(NULL)'],
  kv: ['map<string,double>', "map('b', 1e10, 'a', NULL)", 'map()', "map('a', 0.5)"],
  st: ['struct<a:int,`b c`:struct<at:timestamp>>', "named_struct('a', 1, 'b', named_struct('at', '2024-01-01'))", "named_struct('a', NULL, 'b', if(true, NULL, named_struct('at', NULL)))"],
  items: ['array<struct<sku:string>>', "array(named_struct('sku', 'x'), NULL)"],
  'my col': ['int', '1'],
  date: ['int', '2'],
};

/** Expressions that give a value in every row of the sample. */
export const EXPRESSIONS = lines(String.raw`
  1 ; -2147483648 ; 2147483648 ; -9223372036854775808 ; 9223372036854775808 ; 1Y ; 1S ; 1L ; 1.5F ; 1D ; 1e3 ; 1.50 ; .5 ; 0.001 ; 10BD ; 1.5e2BD ; 0.0
  "double" ; 'a' "b" ; 'it''s' ; 'a\'b\n\t\\\u00e9\101\%\q' ; r'a\n' ; 'a\0b' ; '\U0001F600' ; X'414' = X'0414' ; TRUE ; 1 /* one */ + 2
  DATE '2024-2-3' ; TIMESTAMP '2024-01-01T01:02:03.5+02:00' ; TIMESTAMP_NTZ '2024-01-01 10:00' ; timestamp '2024' ; date + 1 ; ${'`my col`'} + I
  i + k ; i - y ; y * y ; i / k ; i div k ; i % k ; l + i ; l / k ; f + f ; f * i ; d / 0.5F ; 1F / 3F ; d % k ; -i ; - -d ; +y ; 1 + 2 * 3 - 4 ; 7 / 2 ; -7 div 2 ; 7 - -2
  i & k ; i | k ; l ^ k ; ~i ; pmod(i, k) ; pmod(d, 2) ; mod(i, 4) ; digits + 1 ; digits * 1.5 ; digits / 2 ; i + NULL ; NULL / 0 ; i / nullif(y, 0) ; odd * 0
  m + n ; m - 1 ; m * n ; m / n ; m % n ; m div n ; m * 100 ; m * i ; m / 3 ; i / n ; l * m ; m + d ; m * f ; -m ; 1 / 3.0 ; 0.1 + 0.2 ; 1.0 / 128 ; m + NULL
  w + w ; w * w ; w * m ; w / w ; w / n ; 100 / w ; w % n ; w - l ; w * 1.1 ; w / k ; m + 1Y ; m + 1L ; m * (1 + 1)
  i = 7 ; i == k ; i <> k ; i != 0 ; i < d ; l > 9007199254740992 ; l = 9007199254740992D ; f = 1.1 ; f = 1.1F ; m = 12.35 ; m > i ; w < 0.5 ; i <=> NULL
  odd = odd ; odd > 1e308 ; odd = 0 ; digits = 7 ; digits > 1.5 ; digits < '5' ; flag = 'yes' ; flag > false ; s > 'Z' ; bin = 'abc' ; bin < X'62'
  ts > '2024-01-01T00:00:00Z' ; dt = '2024-01-31' ; dt < ts ; ntz >= ts ; ntz > dt ; dt >= '2024-01-31 10:00:00' ; ntz = '2024-03-31T00:00:00+05:00' ; iso < ts
  arr = array(1, 2, 3) ; arr = arr ; arr <=> array(NULL, 7L) ; st = st ; i IN (7, 0) ; i NOT IN (7, NULL) ; i IN (k, 7.0) ; dt IN ('2024-01-31') ; s IN ('', 'x')
  i BETWEEN 0 AND 7 ; i NOT BETWEEN k AND 100 AND flag ; ts BETWEEN '2024-01-01' AND '2024-02-01' ; i * k + i * k + i * k BETWEEN 1 AND 50
  flag AND i > 0 ; flag OR NULL ; NOT flag ; !flag ; NOT i = 7 ; flag IS TRUE ; flag IS NOT FALSE ; flag IS UNKNOWN ; s IS NULL ; st IS NOT NULL ; i IS DISTINCT FROM 7
  i <> 0 AND k / i > 0 ; i = 0 OR k / i > 0 OR flag ; flag OR flag AND NOT flag ; isnull(i) ; isnotnull(i) ; equal_null(i, NULL) ; isnan(odd) ; isnan(f)
  CASE WHEN i > 0 THEN 'up' WHEN i < 0 THEN 'down' END ; CASE i WHEN 7 THEN 1 WHEN 0 THEN 2.5 ELSE l END ; CASE WHEN i = 0 THEN 0 ELSE k / i END ; if(flag, dt, ts)
  coalesce(i, l, 0) ; coalesce(NULL, m, 0) ; coalesce(digits, 0) ; coalesce(w, l) ; nvl(s, 'none') ; ifnull(f, 1) ; nvl2(i, 'a', 'b') ; nullif(i, 7L) ; nullif(s, '')
  greatest(i, k, NULL) ; least(d, odd) ; greatest(dt, ts) ; least(s, 'I') ; coalesce(arr, array(1L)) ; coalesce(k, i div 0)
  s LIKE 'H%' ; s LIKE '%\_\%_' ; s NOT LIKE '_ello%' ; s ILIKE '%WORLD' ; s LIKE '%#_%' ESCAPE '#' ; s LIKE s ; i LIKE '1%' ; s LIKE ''
  s RLIKE '^H.*d$' ; s RLIKE '%$' ; s REGEXP '(?i)[a-c]\\W{1,2}\\w' ; regexp_like(s, '\\p{Lu}\\p{Lower}+') ; s RLIKE '%.' ; s RLIKE '[^\\s\\d,-]\\Q,\\E' ; s RLIKE '(?s)%.'
  regexp_extract(s, '(\\w+) (?<b>\\w+)', 2) ; regexp_extract(s, '(x)?l+') ; regexp_extract(s, 'l+', 0) ; regexp_extract_all(s, '(o)|l') ; split(s, ',') ; split(s, '\\s+')
  regexp_replace(s, '(l+)(o)', '$2\\$$1') ; regexp_replace(s, '[^a-z]', '') ; regexp_replace(s, '^\\s+|\\s+$', '') ; regexp_replace(s, 'o', '\\\\')
  cast(d AS int) ; cast(m AS long) ; cast(f AS decimal(20,9)) ; cast(d AS decimal(12,2)) ; cast(odd AS decimal(5,1)) ; cast(w AS double) ; cast(w AS float) ; cast(l AS float)
  cast(w AS decimal(12,3)) ; cast(d * 1e38 AS float) ; cast(i AS boolean) ; cast(odd AS boolean) ; cast(flag AS int) ; cast(flag AS decimal(3,1)) ; cast(f AS double) ; i::string ; d::int::double
  cast(digits AS byte) ; cast(digits AS decimal(4,1)) ; try_cast(loose AS int) ; try_cast(loose AS double) ; try_cast(loose AS float) ; try_cast(loose AS decimal(5,0)) ; try_cast(word AS boolean)
  try_cast(l AS int) ; try_cast(odd AS long) ; try_cast(m AS decimal(3,1)) ; try_cast(i AS byte) ; cast('1.25' AS decimal(2,1)) ; cast('1.5d' AS double) ; cast(' 12 ' AS int) ; cast('T' AS boolean)
  cast(iso AS timestamp) ; cast(iso AS timestamp_ntz) ; cast(iso AS date) ; try_cast(wrong AS timestamp) ; try_cast(wrong AS date) ; try_cast(s AS date) ; cast('+12345-01-02' AS date) ; cast('-0044-03-15 12:00:00' AS timestamp)
  cast('2024-01-31T23:30:00.1234567-02:30' AS timestamp) ; cast('2024-01-01 00:00:00 UTC' AS timestamp) ; cast('2024-01-01 00:00:00+0530' AS timestamp) ; cast('0000-01-01' AS date) ; try_cast('2023-02-29' AS date)
  cast(ts AS date) ; cast(dt AS timestamp) ; cast(ts AS timestamp_ntz) ; cast(ntz AS timestamp) ; cast(ts AS long) ; cast(ts AS double) ; cast(i AS timestamp) ; cast(m AS timestamp) ; cast(d AS timestamp)
  cast(s AS binary) ; cast(bin AS string) ; cast(arr AS array<string>) ; cast(kv AS map<string,long>) ; cast(st AS struct<x:double,y:struct<z:date>>) ; cast(st AS string) ; cast(NULL AS date)
  string(odd) ; int(d) ; bigint(digits) ; date(ts) ; timestamp(dt) ; double(m) ; decimal(d) ; boolean(i)
  abs(i) ; abs(m) ; abs(odd) ; abs(digits) ; round(d) ; round(d, 2) ; round(d, -1) ; round(f, 1) ; round(m, 1) ; round(m) ; round(m, -1) ; round(n, 5) ; round(i, -2) ; round(l, 1) ; round(odd, 1) ; round(w, 6)
  floor(d) ; ceil(d) ; floor(m) ; ceiling(n) ; floor(i) ; ceil(odd) ; floor(f) ; sign(i) ; signum(odd) ; sqrt(i) ; pow(k, 2) ; power(2, k) ; round(exp(k), 9) ; round(ln(i), 9) ; round(log(i), 9) ; round(log(2, i), 9) ; round(log10(d), 9) ; log2(8)
  s || i ; s || '-' || d || ts || NULL ; concat(s, dt, flag) ; concat(bin, bin) ; concat(arr, array(1L)) ; concat_ws('|', s, i, NULL, m) ; concat_ws(',', tags, s) ; concat_ws(s, 'a', 'b') ; 1 + 2 || 'a'
  length(s) ; char_length(i) ; length(bin) ; octet_length(s) ; upper(s) ; lower(s) ; substring(s, 2) ; substr(s, k, 3) ; substring(s, 0, 2) ; substring(s, -20, 12) ; substring(s, 2, k) ; substring(s FROM 2 FOR 3) ; substring(s, -3) ; substring('abc', i, i)
  left(s, k) ; right(s, k) ; trim(s) ; ltrim(s) ; rtrim(s) ; trim('\ta ') ; trim(BOTH 'Hd ' FROM s) ; trim(LEADING FROM s) ; trim(TRAILING 'dl' FROM s) ; btrim(s, 'H') ; ltrim('H', s) ; lpad(i, 5, '0') ; rpad(s, k) ; lpad(s, 12, '') ; rpad(s, 14, 'xy')
  replace(s, 'l', 'LL') ; replace(s, ',') ; replace(s, '', 'x') ; translate(s, 'lol', '1') ; instr(s, 'o') ; instr(s, '') ; locate('o', s, 6) ; locate('l', s, k) ; position('é' IN s) ; contains(s, 'b,') ; startswith(s, 'He') ; endswith(s, '') ; split_part(s, ',', k) ; split_part(s, '', 1)
  initcap(s) ; initcap('aB  cD-e') ; reverse(s) ; ascii(s) ; ascii('é') ; substring_index(s, ',', k) ; substring_index(s, 'l', -2) ; substring_index(s, '', 1) ; substring_index(s, 'o', y) ; try_divide(k, i) ; try_divide(n, m) ; try_divide(m, 2) ; months_between(ts, dt) ; months_between(ntz, '2024-02-29')
  md5(s) ; sha1(bin) ; sha2(concat_ws('|', i, s, ts), 256) ; sha2(s, 0) ; hex(i) ; hex(s) ; hex(bin) ; length(uuid()) ; uuid() = uuid()
  year(dt) ; year(ts) ; month(ntz) ; day(iso) ; dayofmonth(dt) ; quarter(ts) ; dayofweek(dt) ; weekday(dt) ; dayofyear(ts) ; weekofyear(dt) ; hour(ts) ; minute(ntz) ; second(ts) ; hour(dt) ; year('2024-05-05')
  extract(YEAR FROM ts) ; extract(dow FROM dt) ; extract(second FROM ts) ; date_part('week', dt) ; date_part('hours', ntz) ; last_day(ts) ; make_date(2024, 2, abs(k))
  date_trunc('YEAR', ts) ; date_trunc('quarter', dt) ; date_trunc('MM', ntz) ; date_trunc('week', ts) ; date_trunc('DD', ts) ; date_trunc('hour', ts) ; date_trunc('second', ts) ; date_trunc('millisecond', ts) ; trunc(dt, 'month') ; trunc(ts, 'week')
  date_trunc('week', TIMESTAMP '1969-12-31 10:00') ; date_trunc('quarter', '2024-06-30 10:00:00') ; trunc(DATE '2024-06-30', 'yy') ; date_trunc('minute', TIMESTAMP '1969-12-31 10:00:30')
  date_add(dt, k) ; date_sub(ts, 1) ; dt + k ; 1 + dt ; dt - 1 ; add_months(dt, k) ; add_months(DATE '2024-01-31', -11) ; datediff(ts, dt) ; datediff('2024-01-01', dt) ; timestampadd(MONTH, k, ts) ; dateadd(HOUR, i, ntz) ; timestampadd(day, 1, dt)
  timestampdiff(MONTH, ts, ntz) ; timestampdiff(YEAR, ntz, dt) ; datediff(SECOND, ts, dt) ; timestampdiff(week, dt, ts) ; timestampdiff(MONTH, dt, '2024-02-29')
  ts + INTERVAL 1 DAY ; ts - INTERVAL '2' HOURS ; ntz + INTERVAL 1 MONTH ; dt + INTERVAL 1 YEAR 1 MONTH ; dt - INTERVAL 2 WEEKS ; dt + INTERVAL 1 HOUR ; INTERVAL '1 day -1.5 seconds' + ts ; ts + INTERVAL '-1 02:03:04.5' DAY TO SECOND ; dt + INTERVAL '1-2' YEAR TO MONTH
  ts + k * INTERVAL 1 MINUTE ; ts + INTERVAL 1 DAY / 4 ; ts - dt > INTERVAL 1 HOUR ; dt - DATE '2024-01-01' = INTERVAL 30 DAYS ; ts + (ntz - ts) ; TIMESTAMP '2024-01-31 10:00' + INTERVAL 1 MONTH ; DATE '2024-03-01' - INTERVAL 1 DAY ; ts + -INTERVAL 1 DAY ; dt + INTERVAL 1 DAY * 2
  date_format(ts, 'yyyy-MM') ; date_format(ts, 'yyyy-MM-dd-HH') ; date_format(dt, 'yyyyMMdd') ; date_format(ntz, "EEE, d MMM yy 'at' h:mm:ss.SSS a XXX") ; date_format(ts, 'EEEE MMMM D Q y M H m s SSSSSSSSS %Z') ; date_format(iso, "''hh''")
  to_date(ts) ; to_date(iso) ; to_timestamp(iso) ; to_timestamp(i) ; to_timestamp('2024-01-01 10:00:00') ; to_timestamp_ntz(iso) ; to_date('20240131', 'yyyyMMdd') ; try_to_timestamp(local, 'dd/MM/yyyy hh:mm a') ; try_to_timestamp(wrong)
  to_timestamp('3 FEB 24 1:02:03.4+01:00', 'd MMM yy H:mm:ss.SSSXXX') ; to_timestamp(date_format(dt, 'MMMM d, yyyy'), 'MMMM d, yyyy') ; to_timestamp(dt || 'T10:00:00-0130', "yyyy-MM-dd'T'HH:mm:ssZ") ; to_date(string(dt), 'yyyy-MM-dd') ; to_timestamp_ntz('10:30', 'HH:mm')
  unix_timestamp(ts) ; unix_timestamp('2024-01-01 00:00:01') ; to_unix_timestamp(string(dt), 'yyyy-MM-dd') ; from_unixtime(i) ; from_unixtime(i, 'HH:mm') ; timestamp_seconds(i) ; timestamp_seconds(m) ; timestamp_millis(i) ; timestamp_micros(l) ; unix_seconds(ts) ; unix_millis(ts) ; unix_micros(ts)
  st.a ; st.${'`b c`'}.AT ; st['a'] ; (st).a ; items.sku ; kv['a'] ; kv.b ; arr[1] ; get(arr, k) ; element_at(arr, -1) ; try_element_at(tags, k) ; element_at(kv, 'zz') ; size(arr) ; size(kv) ; cardinality(tags) ; array_size(arr)
  array_contains(arr, 7) ; array_contains(tags, 'a') ; array_contains(arr, k) ; map_keys(kv) ; map_values(kv) ; map_contains_key(kv, 'a') ; array(i, d) ; map('a', i, 'b', l) ; named_struct('x', i, 'y z', array(ts))
`);

/** Expressions that fail on some row of the sample. */
export const FAILING = lines(String.raw`
  k / i ; k div i ; k % i ; d / 0 ; n / m ; m % 0 ; pmod(k, i) ; 2147483647 + k ; 2147483647 + 1 ; l * l ; y * 127Y ; -(-2147483648) ; abs(-128Y)
  w * 1e30BD ; cast(loose AS int) ; cast(s AS double) ; cast(word AS boolean) ; cast(l AS int) ; cast(odd AS long) ; cast(m AS decimal(3,1)) ; s = 1
  cast(wrong AS date) ; ts > 'yesterday-ish' ; to_date(local, 'dd/MM/yyyy') ; to_timestamp('2024-13-01', 'yyyy-MM-dd') ; make_date(2023, 2, 29)
  arr[2] ; arr[-1] ; element_at(arr, 0) ; cast(tags AS array<int>) ; map('a', 1, 'a', 2) ; map(s, 1)
  split_part(s, ',', i) ; timestamp_seconds(l)
`);

/** Expressions that make no sense for the sample's types. */
export const MISTYPED = lines(String.raw`
  flag + 1 ; flag = 1 ; dt = 1 ; cast(dt AS int) ; s + s ; d div 2 ; i AND flag ; arr || 1 ; i.a ; size(i) ; year(i) ; md5(i) ; dt + l ; coalesce(i, dt) ; d & 1
  ts + INTERVAL 1 MONTH 1 DAY ; s LIKE 'a\\b' ; s RLIKE '(' ; regexp_extract(s, 'a') ; 128Y ; DATE '2023-02-29' ; cast(arr AS int)
`);
