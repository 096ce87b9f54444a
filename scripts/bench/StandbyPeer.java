import com.sun.net.httpserver.HttpServer;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;
import org.apache.kafka.streams.CloseOptions;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.TaskMetadata;
import org.apache.kafka.streams.ThreadMetadata;
import org.apache.kafka.streams.processor.TaskId;
import org.apache.kafka.streams.state.HostInfo;

/**
 * Peer's balances as one instance of several. It leaves its group on SIGTERM, and says how it stands through as much of
 * tailrace's {@code /readyz} and {@code /v1/instances} as the benchmark reads.
 *
 * <p>Arguments: as for Peer, with {@code application.server=HOST:PORT} among the settings.
 */
public final class StandbyPeer {
  static final String STORE = "balances";
  static final int PARTITIONS = 4;
  /** The sub-topology behind the repartition, which has the store. */
  static final int STATEFUL = 1;
  /** In changelog offsets. Under steady input a standby's lag is never zero for long. */
  static final long CAUGHT_UP = 1000;

  public static void main(String[] args) throws IOException {
    var builder = new StreamsBuilder();
    Peer.balances(builder, args[4]);
    var streams = Peer.start(builder, args);
    Runtime.getRuntime().addShutdownHook(new Thread(() -> {
      var leaving = CloseOptions.groupMembershipOperation(CloseOptions.GroupMembershipOperation.LEAVE_GROUP);
      Runtime.getRuntime().halt(streams.close(leaving) ? 0 : 1);
    }));

    var address = HostInfo.buildFromEndpoint(Peer.settings(args).getProperty("application.server"));
    var server = HttpServer.create(new InetSocketAddress(address.host(), address.port()), 0);
    server.createContext("/readyz", exchange -> {
      exchange.sendResponseHeaders(runsItsShare(streams) ? 200 : 503, -1);
      exchange.close();
    });
    server.createContext("/v1/instances", exchange -> {
      byte[] body = Peer.JSON.writeValueAsBytes(status(streams));
      exchange.sendResponseHeaders(200, body.length);
      exchange.getResponseBody().write(body);
      exchange.close();
    });
    server.start();
  }

  static boolean runsItsShare(KafkaStreams streams) {
    if (streams.state() != KafkaStreams.State.RUNNING) return false;
    int running = statefulTasks(streams, ThreadMetadata::activeTasks).size();
    return running >= PARTITIONS / streams.metadataForAllStreamsClients().size();
  }

  /** Lists only this instance. */
  static Map<String, Object> status(KafkaStreams streams) {
    var lags = streams.allLocalStorePartitionLags().getOrDefault(STORE, Map.of());
    var standbys = statefulTasks(streams, ThreadMetadata::standbyTasks).stream().map(id -> {
      var lag = lags.get(id.partition());
      return Map.of("id", id.toString(), "caughtUp", lag != null && lag.offsetLag() <= CAUGHT_UP);
    }).toList();
    var item = Map.of("id", "self", "standbys", standbys);
    return Map.of("self", "self", "stable", streams.state() == KafkaStreams.State.RUNNING, "items", List.of(item));
  }

  static List<TaskId> statefulTasks(KafkaStreams streams, Function<ThreadMetadata, Set<TaskMetadata>> kind) {
    return streams.metadataForLocalThreads().stream().flatMap(thread -> kind.apply(thread).stream())
        .map(TaskMetadata::taskId).filter(id -> id.subtopology() == STATEFUL).toList();
  }
}
