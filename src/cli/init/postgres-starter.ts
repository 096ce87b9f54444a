import { inspect } from './inspect.ts';
import { SourceFiles } from './source-files.ts';
import { printable } from './source-text.ts';
import { readTemplate, type Starter } from './starter.ts';

/** A project that keeps a document for each row of `root`. Nothing of the URL goes into it. */
export async function postgresStarter(url: string, root: string): Promise<Starter> {
  const { catalog, outline } = await inspect(url, root);
  const files = new SourceFiles(outline, catalog.types);
  // It names an application, topics and an index.
  const name =
    outline.root.table.table
      .toLowerCase()
      .match(/[a-z\d]+/g)
      ?.join('-') ?? 'documents';
  return {
    sources: {
      'rows.ts': files.rows(),
      'view.ts': files.view(),
      'topology.ts': (await readTemplate('postgres/topology.ts.txt')).replace('<name>', name),
      'topology.test.ts': (await readTemplate('postgres/topology.test.ts.txt')).replace('<cases>', () => files.cases()),
      'commit.ts': await readTemplate('postgres/commit.ts.txt'),
    },
    replay: 'tailrace replay topology.ts',
    notes: outline.notes.map(printable),
    setUp: ['export DATABASE_URL=postgres://...'],
  };
}
