import static com.fasterxml.jackson.databind.DeserializationFeature.FAIL_ON_UNKNOWN_PROPERTIES;

import com.fasterxml.jackson.databind.ObjectReader;
import com.fasterxml.jackson.databind.ObjectWriter;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import org.apache.kafka.streams.KeyValue;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.Materialized;
import org.apache.kafka.streams.kstream.Produced;
import org.apache.kafka.streams.kstream.TimeWindows;

/**
 * The jobs in topologies/ on Kafka Streams, with Peer's settings and arguments. Neither repartitions, and the cache
 * collapses a window's updates within a commit, which tailrace does not.
 */
public final class ClicksPeer {
  /** Binding only the fields that are used spares Jackson a tree. */
  public record Click(long id, String page) {}
  public record User(String city) {}
  public record Joined(long id, String page, String city) {}

  static final ObjectReader CLICK = Peer.JSON.readerFor(Click.class).without(FAIL_ON_UNKNOWN_PROPERTIES);
  static final ObjectReader USER = Peer.JSON.readerFor(User.class).without(FAIL_ON_UNKNOWN_PROPERTIES);
  static final ObjectWriter JOINED = Peer.JSON.writerFor(Joined.class);

  public static void main(String[] args) {
    var builder = new StreamsBuilder();
    var clicks = builder.stream(Peer.PREFIX + "clicks", Consumed.with(Peer.BYTES, Peer.BYTES));
    if (args[0].equals("windowed-count")) {
      clicks.groupByKey()
          .windowedBy(TimeWindows.ofSizeAndGrace(Duration.ofMinutes(1), Duration.ofSeconds(10)))
          .count(Materialized.as("clicks"))
          .toStream()
          .map((at, count) -> KeyValue.pair(at.key(),
              "{\"start\":" + at.window().start() + ",\"end\":" + at.window().end() + ",\"value\":" + count + "}"))
          .to(args[4], Produced.with(Peer.BYTES, Peer.TEXT));
    } else {
      var users = builder.table(Peer.PREFIX + "users", Consumed.with(Peer.BYTES, Peer.BYTES), Materialized.as("users"));
      clicks.join(users, ClicksPeer::join).to(args[4], Produced.with(Peer.BYTES, Peer.BYTES));
    }
    // With this, a table's own topic is its changelog.
    var arguments = new ArrayList<>(List.of(args));
    arguments.add(5, "topology.optimization=all");
    Peer.start(builder, arguments.toArray(String[]::new));
  }

  static byte[] join(byte[] clickJson, byte[] userJson) {
    try {
      Click click = CLICK.readValue(clickJson);
      User user = USER.readValue(userJson);
      return JOINED.writeValueAsBytes(new Joined(click.id(), click.page(), user.city()));
    } catch (IOException cause) {
      throw new UncheckedIOException(cause);
    }
  }
}
