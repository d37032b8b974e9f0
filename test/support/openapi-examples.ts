const CHOSEN_FILE = 'id,name\n1,Ada\n';

/** The requests that Swagger UI sends when a user presses Execute and changes nothing but the choice of example. */
export function examplesOf(document) {
  return Object.entries(document.paths).flatMap(([template, item]) =>
    Object.entries(item).flatMap(([method, { operationId, parameters = [], requestBody }]) => {
      const valuesIn = (place) =>
        Object.fromEntries(
          parameters
            .map(({ name, in: where, example, schema }) => [
              name,
              where === place ? (example ?? schema.example) : undefined,
            ])
            .filter(([, value]) => value !== undefined),
        );
      const [content] = Object.values(requestBody?.content ?? {});
      const bodies = content?.examples
        ? Object.values(content.examples).map(({ value }) => value)
        : [content?.schema.format === 'binary' ? CHOSEN_FILE : undefined];
      return bodies.map((body) => ({
        operationId,
        method: method.toUpperCase(),
        path: template.replace(/\{(\w+)\}/g, (_match, name) => encodeURIComponent(valuesIn('path')[name])),
        query: valuesIn('query'),
        headers: valuesIn('header'),
        body,
      }));
    }),
  );
}
