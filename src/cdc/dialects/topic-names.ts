/** Whether a topic's name is a prefix, a dot and the table's, in any letter case. */
export function endsWithTable(topic: string, table: string): boolean {
  // Connectors write an underscore for each character that Kafka does not allow in a name.
  const name = table.replace(/[^\w.-]/g, '_').toLowerCase();
  return `.${topic.toLowerCase()}`.endsWith(`.${name}`);
}
