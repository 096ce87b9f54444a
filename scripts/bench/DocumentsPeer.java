import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.JsonToken;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import org.apache.kafka.common.utils.Bytes;
import org.apache.kafka.streams.KeyValue;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.Grouped;
import org.apache.kafka.streams.kstream.KTable;
import org.apache.kafka.streams.kstream.Materialized;
import org.apache.kafka.streams.kstream.Produced;
import org.apache.kafka.streams.processor.api.ContextualFixedKeyProcessor;
import org.apache.kafka.streams.processor.api.FixedKeyRecord;
import org.apache.kafka.streams.state.KeyValueStore;

/**
 * Orders with their customer and items on Kafka Streams, with Peer's settings and arguments. It reads no markers.
 *
 * <p>Each row is parsed once, and stays bytes from then on: its id, its foreign key, its length and its JSON. The
 * customer is joined first, so that an item's change makes no round trip through the foreign-key join. Both joins are
 * inner ones, which spares it the documents of orders whose customer or items have not come yet.
 */
public final class DocumentsPeer {
  static final int FOREIGN_KEY = 8, LENGTH = 16, JSON = 20;
  static final byte[] CUSTOMER = ",\"customer\":".getBytes(StandardCharsets.UTF_8);
  static final byte[] ITEMS = ",\"items\":[".getBytes(StandardCharsets.UTF_8);

  public static void main(String[] args) {
    var builder = new StreamsBuilder();
    var items = table(builder, "order_items", "order_id")
        .groupBy((key, item) -> KeyValue.pair(parentKey(item), item), Grouped.with("by-order", Peer.TEXT, Peer.BYTES))
        .aggregate(() -> new byte[0], (key, item, list) -> edit(list, item, true),
            (key, item, list) -> edit(list, item, false), store("items-of-order"));
    table(builder, "orders", "customer_id")
        .join(table(builder, "customers", null), DocumentsPeer::parentKey, DocumentsPeer::withCustomer,
            store("with-customer"))
        .join(items, DocumentsPeer::withItems)
        .toStream()
        .to(args[4], Produced.with(Peer.TEXT, Peer.BYTES));
    Peer.start(builder, args);
  }

  /** Keeps Debezium's keys, so that no table is repartitioned. */
  static KTable<String, byte[]> table(StreamsBuilder builder, String name, String foreignKey) {
    return builder.stream(Peer.PREFIX + "shop.public." + name, Consumed.with(Peer.TEXT, Peer.BYTES))
        .processValues(() -> new Unwrap(foreignKey))
        .toTable(store(name));
  }

  static Materialized<String, byte[], KeyValueStore<Bytes, byte[]>> store(String name) {
    return Materialized.<String, byte[], KeyValueStore<Bytes, byte[]>>as(name)
        .withKeySerde(Peer.TEXT).withValueSerde(Peer.BYTES);
  }

  /** Reads an envelope only as far as its new row, and drops Debezium's headers. */
  static final class Unwrap extends ContextualFixedKeyProcessor<String, byte[], byte[]> {
    private final String foreignKey;

    Unwrap(String foreignKey) {
      this.foreignKey = foreignKey;
    }

    @Override
    public void process(FixedKeyRecord<String, byte[]> record) {
      if (record.value() != null) context().forward(record.withValue(row(record.value())).withHeaders(null));
    }

    private byte[] row(byte[] envelope) {
      try (JsonParser parser = Peer.JSON.createParser(envelope)) {
        parser.nextToken();
        while (!parser.nextFieldName().equals("after")) {
          parser.nextToken();
          parser.skipChildren();
        }
        if (parser.nextToken() == JsonToken.VALUE_NULL) return null;
        int start = (int) parser.currentTokenLocation().getByteOffset();
        long id = 0, parent = 0;
        for (String column; (column = parser.nextFieldName()) != null; parser.skipChildren()) {
          parser.nextToken();
          if (column.equals("id")) id = parser.getLongValue();
          else if (column.equals(foreignKey)) parent = parser.getLongValue();
        }
        int length = (int) parser.currentLocation().getByteOffset() - start;
        return ByteBuffer.allocate(JSON + length).putLong(id).putLong(parent).putInt(length)
            .put(envelope, start, length).array();
      } catch (IOException cause) {
        throw new UncheckedIOException(cause);
      }
    }
  }

  static String parentKey(byte[] row) {
    return "{\"id\":" + ByteBuffer.wrap(row).getLong(FOREIGN_KEY) + "}";
  }

  /** Puts an item into a list that is sorted by id, or takes it out. */
  static byte[] edit(byte[] list, byte[] item, boolean add) {
    var view = ByteBuffer.wrap(list);
    long id = ByteBuffer.wrap(item).getLong();
    int at = 0;
    while (at < list.length && view.getLong(at) < id) at += JSON + view.getInt(at + LENGTH);
    int rest = at < list.length && view.getLong(at) == id ? at + JSON + view.getInt(at + LENGTH) : at;
    int added = add ? item.length : 0;
    return ByteBuffer.allocate(at + added + list.length - rest)
        .put(list, 0, at).put(item, 0, added).put(list, rest, list.length - rest).array();
  }

  /** The start of a document, without its closing brace. */
  static byte[] withCustomer(byte[] order, byte[] customer) {
    return ByteBuffer.allocate(order.length - JSON - 1 + CUSTOMER.length + customer.length - JSON)
        .put(order, JSON, order.length - JSON - 1).put(CUSTOMER).put(customer, JSON, customer.length - JSON).array();
  }

  static byte[] withItems(byte[] start, byte[] list) {
    var view = ByteBuffer.wrap(list);
    var out = new ByteArrayOutputStream(start.length + ITEMS.length + list.length + 2);
    out.writeBytes(start);
    out.writeBytes(ITEMS);
    for (int at = 0; at < list.length; at += JSON + view.getInt(at + LENGTH)) {
      if (at > 0) out.write(',');
      out.write(list, at + JSON, view.getInt(at + LENGTH));
    }
    out.write(']');
    out.write('}');
    return out.toByteArray();
  }
}
