import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import org.apache.kafka.common.serialization.Serde;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.Grouped;
import org.apache.kafka.streams.kstream.Materialized;
import org.apache.kafka.streams.kstream.Produced;
import org.apache.kafka.streams.kstream.Repartitioned;
import org.apache.kafka.streams.processor.api.ContextualProcessor;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.Stores;

/**
 * The two benchmark jobs on Kafka Streams: exactly-once, RocksDB with its cache, lz4, two threads.
 *
 * <p>Arguments: transactions|balances BROKERS APP_ID STATE_DIR OUTPUT_TOPIC [streams.setting=value ...]
 *
 * <p>The system property {@code prefix} goes in front of the input topics' names.
 */
public final class Peer {
  static final ObjectMapper JSON = new ObjectMapper();
  static final Serde<String> TEXT = Serdes.String();
  static final Serde<byte[]> BYTES = Serdes.ByteArray();
  static final Map<String, String> OPS = Map.of("c", "insert", "u", "update", "d", "delete", "t", "truncate");
  static final String PREFIX = System.getProperty("prefix", "");
  static final List<String> TOPICS = List.of("bank.transaction", "bank.public.pgbench_accounts",
      "bank.public.pgbench_tellers", "bank.public.pgbench_branches", "bank.public.pgbench_history");

  public static void main(String[] args) {
    var builder = new StreamsBuilder();
    if (args[0].equals("transactions")) transactions(builder, args[4]);
    else balances(builder, args[4]);
    start(builder, args);
  }

  static KafkaStreams start(StreamsBuilder builder, String[] args) {
    var settings = settings(args);
    var streams = new KafkaStreams(builder.build(settings), settings);
    streams.start();
    return streams;
  }

  static Properties settings(String[] args) {
    var settings = new Properties();
    settings.putAll(Map.of("bootstrap.servers", args[1], "application.id", args[2], "state.dir", args[3],
        "processing.guarantee", "exactly_once_v2", "num.stream.threads", "2", "commit.interval.ms", "100",
        "statestore.cache.max.bytes", "134217728", "producer.compression.type", "lz4",
        "producer.batch.size", "262144", "consumer.max.poll.records", "5000"));
    for (int i = 5; i < args.length; i++) settings.put(args[i].split("=")[0], args[i].split("=")[1]);
    return settings;
  }

  /** Sums pgbench_history's deltas by account: parse, re-key, aggregate. */
  static void balances(StreamsBuilder builder, String output) {
    builder.stream(PREFIX + "bank.public.pgbench_history", Consumed.with(BYTES, BYTES))
        .process(Delta::new)
        .repartition(Repartitioned.with(TEXT, Serdes.Long()).withName("by-account"))
        .groupByKey(Grouped.with(TEXT, Serdes.Long()))
        .reduce(Long::sum, Materialized.as("balances"))
        .toStream()
        .mapValues(sum -> sum.toString())
        .to(output, Produced.with(TEXT, TEXT));
  }

  /** Drops Debezium's headers, which would cost a third more time in the shuffle and the cache. */
  static final class Delta extends ContextualProcessor<byte[], byte[], String, Long> {
    @Override
    public void process(Record<byte[], byte[]> record) {
      JsonNode row = parse(record.value()).get("after");
      context().forward(new Record<>(row.get("aid").asText(), row.get("delta").asLong(), record.timestamp()));
    }
  }

  /** One record per database transaction. Unordered, with no dedup and no timeout: less than tailrace does. */
  static void transactions(StreamsBuilder builder, String output) {
    builder.addStateStore(
        Stores.keyValueStoreBuilder(Stores.persistentKeyValueStore("pending"), TEXT, BYTES).withCachingEnabled());
    builder.stream(TOPICS.stream().map(PREFIX::concat).toList(), Consumed.with(BYTES, BYTES))
        .process(Route::new)
        .repartition(Repartitioned.with(TEXT, BYTES).withName("by-transaction").withNumberOfPartitions(4))
        .process(Assemble::new, "pending")
        .to(output, Produced.with(TEXT, BYTES));
  }

  /** Parses each record once and sends on only what the output needs, behind its ordinal; a marker's is -count. */
  static final class Route extends ContextualProcessor<byte[], byte[], String, byte[]> {
    @Override
    public void process(Record<byte[], byte[]> record) {
      if (record.value() == null) return;
      JsonNode event = parse(record.value());
      var part = JSON.createObjectNode();
      String[] id;
      int ordinal;
      if (event.has("status")) {
        if (!event.get("status").asText().equals("END")) return;
        id = event.get("id").asText().split(":");
        ordinal = -event.get("event_count").asInt();
        part.put("id", id[0]).put("position", id[1])
            .put("committedAt", Instant.ofEpochMilli(event.get("ts_ms").asLong()).toString());
      } else {
        id = event.get("transaction").get("id").asText().split(":");
        ordinal = event.get("transaction").get("total_order").asInt();
        JsonNode source = event.get("source");
        part.put("table", source.get("schema").asText() + "." + source.get("table").asText());
        part.put("op", OPS.get(event.get("op").asText()));
        part.set("key", record.key() == null ? null : parse(record.key()));
        part.set("before", event.get("before"));
        part.set("after", event.get("after"));
      }
      byte[] body = write(part);
      byte[] framed = ByteBuffer.allocate(8 + body.length).putInt(ordinal).putInt(body.length).put(body).array();
      context().forward(record.withKey(id[0]).withValue(framed).withHeaders(null));
    }
  }

  /** Appends parts to the transaction's buffer and joins them, without parsing, once the count is met. */
  static final class Assemble extends ContextualProcessor<String, byte[], String, byte[]> {
    private KeyValueStore<String, byte[]> pending;

    @Override
    public void process(Record<String, byte[]> record) {
      if (pending == null) pending = context().getStateStore("pending");
      byte[] held = pending.get(record.key());
      byte[] parts = held == null ? record.value()
          : ByteBuffer.allocate(held.length + record.value().length).put(held).put(record.value()).array();
      var view = ByteBuffer.wrap(parts);
      int marker = -1, changes = 0;
      for (int at = 0; at < parts.length; at += 8 + view.getInt(at + 4)) {
        if (view.getInt(at) <= 0) marker = at;
        else changes++;
      }
      if (marker < 0 || changes < -view.getInt(marker)) {
        pending.put(record.key(), parts);
        return;
      }
      int[] starts = new int[changes];
      for (int at = 0; at < parts.length; at += 8 + view.getInt(at + 4)) {
        if (at != marker) starts[view.getInt(at) - 1] = at;
      }
      var out = new ByteArrayOutputStream(parts.length + 32);
      out.write(parts, marker + 8, view.getInt(marker + 4) - 1);
      out.writeBytes(",\"changes\":[".getBytes(StandardCharsets.UTF_8));
      for (int i = 0; i < changes; i++) {
        if (i > 0) out.write(',');
        out.write(parts, starts[i] + 8, view.getInt(starts[i] + 4));
      }
      out.write(']');
      out.write('}');
      if (held != null) pending.put(record.key(), null);
      context().forward(record.withValue(out.toByteArray()));
    }
  }

  static JsonNode parse(byte[] json) {
    try {
      return JSON.readTree(json);
    } catch (IOException cause) {
      throw new UncheckedIOException(cause);
    }
  }

  static byte[] write(JsonNode json) {
    try {
      return JSON.writeValueAsBytes(json);
    } catch (IOException cause) {
      throw new UncheckedIOException(cause);
    }
  }
}
