import type { INestApplication } from '@nestjs/common';
import { type OpenAPIObject, SwaggerModule } from '@nestjs/swagger';
import { describeApi } from './openapi.js';

interface SwaggerSystem {
  readonly React: { createElement(type: unknown, props: object | null, ...children: unknown[]): unknown };
  readonly getComponent: (name: string, connected?: boolean) => unknown;
}

/**
 * Shows a JSON reply with the digits that were sent. Swagger UI's own view parses it, which rounds long integers,
 * and colours it, which takes half a minute for a full page of rows.
 *
 * This function is sent to the browser as text, so it can use nothing from outside itself.
 */
function exactReplies() {
  const longestColoured = 50_000;
  const indent = (json: string): string => {
    let depth = 0;
    const line = (): string => `\n${'  '.repeat(depth)}`;
    return json.replace(/"(?:[^"\\]|\\.)*"|\{\}|\[\]|[{}[\],:]/g, (token) => {
      if (token === '{' || token === '[') return (depth++, token + line());
      if (token === '}' || token === ']') return (depth--, line() + token);
      return token === ',' ? token + line() : token === ':' ? ': ' : token;
    });
  };
  const responseBody =
    (Original: unknown, { React, getComponent }: SwaggerSystem) =>
    (props: { content?: unknown; contentType?: string }) => {
      const { content, contentType = '' } = props;
      if (typeof content !== 'string' || !/^application\/(problem\+)?json/.test(contentType)) {
        return React.createElement(Original, props);
      }
      const view = { downloadable: true, fileName: 'response.json', canCopy: true };
      const body =
        content.length > longestColoured
          ? React.createElement(getComponent('HighlightCode', true), { ...view, language: 'text' }, content)
          : React.createElement(
              getComponent('HighlightCode', true),
              { ...view, language: 'json' },
              indent(content),
            );
      return React.createElement('div', null, React.createElement('h5', null, 'Response body'), body);
    };
  return { wrapComponents: { responseBody } };
}

export function serveDocs(app: INestApplication): void {
  let document: OpenAPIObject | undefined;
  SwaggerModule.setup('docs', app, () => (document ??= describeApi(app)), {
    customSiteTitle: 'Varve',
    jsonDocumentUrl: 'openapi.json',
    raw: ['json'],
    swaggerOptions: {
      tryItOutEnabled: true,
      displayRequestDuration: true,
      validatorUrl: null,
      defaultModelsExpandDepth: 0,
      plugins: [exactReplies],
    },
  });
}
