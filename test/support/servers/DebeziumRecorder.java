import io.debezium.engine.DebeziumEngine;
import io.debezium.engine.format.Json;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Properties;

/** Runs Debezium's embedded engine, and writes each event's value as a line. Arguments: a file, then name=value. */
public class DebeziumRecorder {
  public static void main(String[] args) throws Exception {
    var properties = new Properties();
    for (int at = 1; at < args.length; at++) {
      var pair = args[at].split("=", 2);
      properties.setProperty(pair[0], pair[1]);
    }
    try (var lines = Files.newBufferedWriter(Path.of(args[0]))) {
      DebeziumEngine.create(Json.class)
          .using(properties)
          .notifying(
              (events, committer) -> {
                try {
                  for (var event : events) {
                    lines.write(event.value() + "\n");
                    committer.markProcessed(event);
                  }
                  lines.flush();
                } catch (java.io.IOException error) {
                  throw new java.io.UncheckedIOException(error);
                }
                committer.markBatchFinished();
              })
          .build()
          .run();
    }
  }
}
