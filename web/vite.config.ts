import { defineConfig } from 'vite';

export default defineConfig({
  base: '/console/',
  resolve: { tsconfigPaths: true },
  // The service puts a new nonce here for every page that it sends.
  html: { cspNonce: 'VARVE_NONCE' },
  build: {
    outDir: '../dist/console',
    emptyOutDir: true,
    assetsInlineLimit: 0,
    reportCompressedSize: false,
    chunkSizeWarningLimit: 1500,
    // Libraries mark their files "use client", which means nothing without a server that renders.
    rolldownOptions: {
      onLog: (level, log, handle) => log.code !== 'MODULE_LEVEL_DIRECTIVE' && handle(level, log),
    },
    license: { fileName: 'assets/licenses.md' },
  },
  // For `npx vite web`, beside `npm run demo`.
  server: { proxy: { '/v1': { target: 'http://127.0.0.1:3000', changeOrigin: false } } },
});
