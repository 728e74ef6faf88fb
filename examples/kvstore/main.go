// Command kvstore is a replicated key-value store on the ordered log. Run one for
// each member of a cluster, in place of "verdict node":
//
//	verdict testnet --nodes 4 --dir net
//	kvstore -dir net/node0 -listen 127.0.0.1:8080 &   # and so on for the others
//	curl -X PUT -d hello 127.0.0.1:8080/greeting      # set
//	curl -d ", world" 127.0.0.1:8081/greeting         # add to the end
//	curl 127.0.0.1:8082/greeting
//
// Reads and writes are linearizable. A write with an Idempotency-Key header is
// safe to retry at any member. The store has no access control of its own.
package main

import (
	"bytes"
	"context"
	"encoding/hex"
	"encoding/json"
	"errors"
	"flag"
	"io"
	"log"
	"net/http"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"

	"github.com/verdict-bft/verdict"
)

// command is one entry of the log.
type command struct {
	Method string `json:"method"` // PUT sets, and POST adds
	Key    []byte `json:"key,omitempty"`
	Value  []byte `json:"value,omitempty"`
}

// store is the state machine. Its lock keeps readers apart from Apply and Restore.
type store struct {
	sync.Mutex
	values map[string][]byte // by key in hex, which JSON can hold
}

// Apply ignores nonsense, which a faulty member may append.
func (s *store) Apply(entry verdict.Entry) any {
	s.Lock()
	defer s.Unlock()
	var c command
	if json.Unmarshal(entry.Data, &c) != nil {
		return nil
	}
	switch key := hex.EncodeToString(c.Key); c.Method {
	case http.MethodPut:
		s.values[key] = c.Value
	case http.MethodPost:
		s.values[key] = append(s.values[key], c.Value...)
	}
	return nil
}

// Snapshot writes the same bytes at every member, because JSON sorts a map's keys.
func (s *store) Snapshot() (io.WriterTo, error) {
	data, err := json.Marshal(s.values)
	return bytes.NewReader(data), err
}

func (s *store) Restore(snapshot io.Reader) error {
	s.Lock()
	defer s.Unlock()
	clear(s.values)
	return json.NewDecoder(snapshot).Decode(&s.values)
}

func (s *store) serve(node *verdict.Node, w http.ResponseWriter, r *http.Request) error {
	key := []byte(r.PathValue("key"))
	if r.Method != http.MethodPut && r.Method != http.MethodPost {
		if _, err := node.ReadBarrier(r.Context()); err != nil {
			return err
		}
		s.Lock()
		value, found := s.values[hex.EncodeToString(key)]
		s.Unlock()
		if w.Header().Set("Content-Type", "application/octet-stream"); !found {
			w.WriteHeader(http.StatusNotFound)
		}
		_, _ = w.Write(value)
		return nil
	}
	value, err := io.ReadAll(io.LimitReader(r.Body, verdict.MaxEntry))
	if err == nil {
		data, _ := json.Marshal(command{r.Method, key, value}) // it cannot fail
		_, err = node.Apply(r.Context(), verdict.NewEntry{Data: data, Key: r.Header.Get("Idempotency-Key")})
	}
	return err
}

func run(ctx context.Context, dir, address string, snapshotEvery uint64) error {
	s := &store{values: map[string][]byte{}}
	node, err := verdict.Open(dir, verdict.WithStateMachine(s), verdict.WithSnapshotEvery(snapshotEvery), verdict.WithTrimming())
	if err != nil {
		return err
	}
	defer node.Close()
	mux := http.NewServeMux()
	for _, pattern := range []string{"GET /{key...}", "PUT /{key...}", "POST /{key...}"} {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			if err := s.serve(node, w, r); errors.Is(err, verdict.ErrInvalid) || errors.Is(err, verdict.ErrTooLarge) {
				http.Error(w, err.Error(), http.StatusBadRequest)
			} else if err != nil {
				http.Error(w, err.Error(), http.StatusServiceUnavailable)
			}
		})
	}
	server := &http.Server{Addr: address, Handler: mux, ReadHeaderTimeout: 10 * time.Second}
	context.AfterFunc(ctx, func() { _ = server.Close() })
	return server.ListenAndServe()
}

func main() {
	dir := flag.String("dir", "", "the member's folder")
	address := flag.String("listen", "127.0.0.1:8080", "where to serve the store")
	every := flag.Uint64("snapshot-every", verdict.DefaultSnapshotEvery, "how many entries lie between two snapshots")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	if err := run(ctx, *dir, *address, *every); ctx.Err() == nil {
		log.Fatal(err)
	}
}
