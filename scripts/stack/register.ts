import { Command, Option } from 'commander';
import { postgresConnector, registerConnector } from '../servers/debezium.ts';

const { connect, prefix, tables, apicurio, print } = new Command('npm run stack:register --')
  .description(
    'Registers Debezium on your own Kafka Connect, with the transaction markers that tailrace needs, for the database ' +
      'at POSTGRES_HOST, POSTGRES_PORT, POSTGRES_DB, POSTGRES_USER and POSTGRES_PASSWORD.',
  )
  .addOption(
    new Option('--connect <url>', "Kafka Connect's REST API").env('CONNECT_URL').default('http://localhost:8083'),
  )
  .addOption(new Option('--prefix <name>', 'of the topics').env('POSTGRES_DB').default('postgres'))
  .option('--tables <names>', 'schema-qualified and comma-separated (default: all)', (names) => names.split(/\s*,\s*/))
  .option('--apicurio <url>', 'write Avro through this Apicurio, whose URL ends in /apis/registry/v2')
  .option('--print', 'only print the configuration, without its password')
  .exitOverride(({ exitCode }) => process.exit(exitCode && 2))
  .parse()
  .opts<{ connect: string; prefix: string; tables?: string[]; apicurio?: string; print?: true }>();

const config = postgresConnector({ env: process.env, prefix, tables, apicurio });
if (print) {
  console.log(JSON.stringify({ ...config, 'database.password': undefined }, null, 2));
} else {
  await registerConnector(connect, prefix, config).then(
    () =>
      console.log(`The connector ${prefix} writes ${prefix}.<schema>.<table>, and markers to ${prefix}.transaction.`),
    (error: Error) => {
      console.error(error.message);
      process.exitCode = 1;
    },
  );
}
