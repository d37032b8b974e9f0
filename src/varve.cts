#!/usr/bin/env node
// Each running query holds a thread of libuv's pool, whose size is fixed at its first use. Loading an
// ES module is such a use, so this CommonJS file raises the size before it loads main.ts.
process.env.UV_THREADPOOL_SIZE ??= '16';
void import('./main.js');
