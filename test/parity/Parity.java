import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.File;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import org.apache.kafka.common.serialization.Serde;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KeyValue;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.TopologyTestDriver;
import org.apache.kafka.streams.kstream.*;
import org.apache.kafka.streams.processor.StateStore;

/**
 * Runs the cases of cases.ts on Kafka Streams. Standard input is a JSON array of runs, each with a case's name and its
 * records. The results file gets, for each record of each run, what it led to.
 *
 * <p>Arguments: STATE_DIR RESULTS_FILE
 */
public final class Parity {
  static final Serde<String> TEXT = Serdes.String();
  static final Duration SIZE = Duration.ofMillis(20), ADVANCE = Duration.ofMillis(6), GAP = Duration.ofMillis(8);
  static final Duration BEFORE = Duration.ofMillis(5), AFTER = Duration.ofMillis(12), GRACE = Duration.ofMillis(10);
  /** With less, a jump in time can delete a window before its final result has been emitted. */
  static final Duration FINAL_RETENTION = Duration.ofDays(1);
  /** With the default, a session is deleted one millisecond before it closes. */
  static final Duration SESSION_RETENTION = GAP.plus(GRACE).plusMillis(1);

  static final Initializer<String> EMPTY = () -> "";
  static final Aggregator<String, String, String> APPEND = (key, value, soFar) -> soFar + value;
  static final Aggregator<String, String, String> APPEND_UPPER = (key, value, soFar) -> soFar + value.toUpperCase();
  static final Merger<String, String> CONCATENATE = (key, one, other) -> one + other;
  static final ValueJoiner<String, String, String> PAIR = (left, right) -> left + "+" + right;

  public static void main(String[] args) throws IOException {
    var json = new ObjectMapper();
    var results = new ArrayList<Object>();
    for (JsonNode run : json.readTree(System.in)) results.add(run(run.get("name").asText(), run.get("records"), args[0]));
    json.writeValue(new File(args[1]), results);
  }

  static List<Object> run(String name, JsonNode records, String stateDir) {
    var builder = new StreamsBuilder();
    topology(builder, name.split(" ")).mapValues(value -> value == null ? null : value.toString()).to("out");

    // With no cache and no pause between final results, every result shows at once.
    var settings = new Properties();
    settings.putAll(Map.of("application.id", "parity", "state.dir", stateDir, "statestore.cache.max.bytes", "0",
        "default.key.serde", Serdes.StringSerde.class, "default.value.serde", Serdes.StringSerde.class,
        "dsl.store.suppliers.class", "org.apache.kafka.streams.state.BuiltInDslStoreSuppliers$InMemoryDslStoreSuppliers",
        "__emit.interval.ms.kstreams.outer.join.spurious.results.fix__", 0L,
        "__emit.interval.ms.kstreams.windowed.aggregation__", 0L));
    try (var driver = new TopologyTestDriver(builder.build(), settings)) {
      var out = driver.createOutputTopic("out", TEXT.deserializer(), TEXT.deserializer());
      var steps = new ArrayList<Object>();
      for (JsonNode record : records) {
        driver.createInputTopic(record.get("topic").asText(), TEXT.serializer(), TEXT.serializer())
            .pipeInput(record.get("key").asText(), record.get("value").textValue(), record.get("timestamp").asLong());
        steps.add(out.readRecordsToList().stream().map(r -> Arrays.asList(r.key(), r.value(), r.timestamp())).toList());
      }
      return steps;
    }
  }

  static KStream<String, ?> topology(StreamsBuilder builder, String[] words) {
    String kind = words[1];
    return switch (words[0]) {
      case "running" -> running(builder, kind).toStream();
      case "table" -> table(builder.table("left", Materialized.as("rows")), kind).toStream();
      case "tumbling", "hopping", "sliding", "session" -> windowed(builder, words[0], kind, words[2].equals("final"))
          .toStream((key, value) -> key.key() + "@" + key.window().start() + "-" + key.window().end());
      case "windowJoin" -> {
        KStream<String, String> left = builder.stream("left"), right = builder.stream("right");
        var windows = JoinWindows.ofTimeDifferenceAndGrace(AFTER, GRACE).before(BEFORE);
        yield kind.equals("inner") ? left.join(right, PAIR, windows)
            : kind.equals("left") ? left.leftJoin(right, PAIR, windows) : left.outerJoin(right, PAIR, windows);
      }
      case "lookupJoin" -> {
        KStream<String, String> left = builder.stream("left");
        KTable<String, String> right = builder.table("right");
        yield kind.equals("inner") ? left.join(right, PAIR) : left.leftJoin(right, PAIR);
      }
      case "globalJoin" -> {
        KStream<String, String> left = builder.stream("left");
        GlobalKTable<String, String> right = builder.globalTable("right");
        KeyValueMapper<String, String, String> reference = (key, value) -> reference(value);
        yield kind.equals("inner") ? left.join(right, reference, PAIR) : left.leftJoin(right, reference, PAIR);
      }
      case "tableJoin" -> {
        KTable<String, String> left = builder.table("left"), right = builder.table("right");
        yield (kind.equals("inner") ? left.join(right, PAIR)
            : kind.equals("left") ? left.leftJoin(right, PAIR) : left.outerJoin(right, PAIR)).toStream();
      }
      case "foreignKeyJoin" -> {
        KTable<String, String> left = builder.table("left"), right = builder.table("right");
        yield (kind.equals("inner") ? left.join(right, Parity::reference, PAIR)
            : left.leftJoin(right, Parity::reference, PAIR)).toStream();
      }
      default -> throw new IllegalArgumentException(words[0]);
    };
  }

  static KTable<String, ?> running(StreamsBuilder builder, String kind) {
    KGroupedStream<String, String> left = builder.<String, String>stream("left").groupByKey();
    return switch (kind) {
      case "count" -> left.count();
      case "reduce" -> left.reduce(String::concat);
      case "aggregate" -> left.aggregate(EMPTY, APPEND);
      case "deleting" -> left.aggregate(EMPTY, (key, value, soFar) -> reference(value) == null ? null : soFar + value);
      case "cogroup" -> cogroup(builder, left).aggregate(EMPTY);
      default -> throw new IllegalArgumentException(kind);
    };
  }

  static KTable<String, ?> table(KTable<String, String> rows, String kind) {
    return switch (kind) {
      case "map" -> rows.mapValues(value -> value.toUpperCase());
      case "filter" -> rows.filter((key, value) -> reference(value) != null);
      case "suppress" -> rows.suppress(Suppressed.untilTimeLimit(SIZE, Suppressed.BufferConfig.unbounded()));
      case "regroup" -> rows.groupBy((key, value) -> KeyValue.pair(value.substring(0, 1), value))
          .aggregate(EMPTY, APPEND, (key, value, soFar) -> soFar.replace(value, ""));
      default -> throw new IllegalArgumentException(kind);
    };
  }

  static KTable<Windowed<String>, ?> windowed(StreamsBuilder builder, String shape, String kind, boolean isFinal) {
    KGroupedStream<String, String> left = grouped(builder, "left");
    var strategy = isFinal ? EmitStrategy.onWindowClose() : EmitStrategy.onWindowUpdate();
    if (shape.equals("session")) {
      var windows = SessionWindows.ofInactivityGapAndGrace(GAP, GRACE);
      Duration retention = isFinal ? FINAL_RETENTION : SESSION_RETENTION;
      if (kind.equals("cogroup")) {
        return cogroup(builder, left).windowedBy(windows).aggregate(EMPTY, CONCATENATE, store(retention));
      }
      var sessions = left.windowedBy(windows).emitStrategy(strategy);
      return kind.equals("count") ? sessions.count(store(retention))
          : kind.equals("reduce") ? sessions.reduce(String::concat, store(retention))
          : sessions.aggregate(EMPTY, APPEND, CONCATENATE, store(retention));
    }
    var fixed = TimeWindows.ofSizeAndGrace(SIZE, GRACE).advanceBy(shape.equals("hopping") ? ADVANCE : SIZE);
    if (kind.equals("cogroup")) return cogroup(builder, left).windowedBy(fixed).aggregate(EMPTY);
    var windows = (shape.equals("sliding") ? left.windowedBy(SlidingWindows.ofTimeDifferenceAndGrace(SIZE, GRACE))
        : left.windowedBy(fixed)).emitStrategy(strategy);
    return kind.equals("count") ? windows.count() : kind.equals("reduce") ? windows.reduce(String::concat)
        : isFinal ? windows.aggregate(EMPTY, APPEND, store(FINAL_RETENTION)) : windows.aggregate(EMPTY, APPEND);
  }

  static <V, S extends StateStore> Materialized<String, V, S> store(Duration retention) {
    return Materialized.<String, V, S>as("windows").withRetention(retention);
  }

  static CogroupedKStream<String, String> cogroup(StreamsBuilder builder, KGroupedStream<String, String> left) {
    return left.cogroup(APPEND).cogroup(grouped(builder, "right"), APPEND_UPPER);
  }

  /** Some of the windowed aggregations would otherwise be handed null values, which tailrace always passes over. */
  static KGroupedStream<String, String> grouped(StreamsBuilder builder, String topic) {
    return builder.<String, String>stream(topic).filter((key, value) -> value != null).groupByKey();
  }

  /** A value starts with the key that it refers to, or with x for none. */
  static String reference(String value) {
    return value == null || value.startsWith("x") ? null : value.substring(0, 1);
  }
}
