package library

import (
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/cluster"
	"github.com/verdict-bft/verdict/internal/server/daemon"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/setup/roster"
)

// startLogMembers runs a real cluster, and returns a client for each member.
func startLogMembers(t testing.TB, options home.TestnetOptions) (clients []*client.Client, auditor *cluster.Cluster) {
	must := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	dir := t.TempDir()
	must(home.Testnet(dir, options))
	for _, folder := range home.MemberDirs(dir, options.Members) {
		h, err := home.Load(folder)
		must(err)
		d, err := daemon.Start(folder, slog.New(slog.DiscardHandler))
		must(err)
		c, err := client.New(d.URL(), h.APIToken)
		must(err)
		t.Cleanup(func() {
			c.CloseIdleConnections()
			d.Close()
		})
		clients = append(clients, c)
	}
	auditor, err := cluster.Load(filepath.Join(dir, home.ClusterFile))
	must(err)
	return clients, auditor
}

func TestLogThroughClients(t *testing.T) {
	clients, auditor := startLogMembers(t, home.TestnetOptions{Members: 4, Scheme: roster.ECDSAP256})
	ctx := t.Context()
	want := []string{"\x00\xff", "b", "c"}
	if index, err := clients[0].AppendOnce(ctx, "k\n", []byte(want[0])); index != 1 || err != nil {
		t.Fatal(index, err)
	}
	indexes, err := clients[1].AppendAll(ctx, []client.NewEntry{{Data: []byte("b")}, {Data: []byte(want[0]), Key: "k\n"}, {Data: []byte("c")}})
	if !slices.Equal(indexes, []uint64{2, 1, 3}) {
		t.Fatal(indexes, err)
	}
	var got []string
	for entry, err := range clients[2].Subscribe(ctx, 1) {
		if got = append(got, string(entry.Data)); err != nil || len(got) == len(want) {
			break
		}
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
	proven, err := clients[2].Prove(ctx, 2)
	if err := errors.Join(err, auditor.VerifyEntry(cluster.Entry(proven))); err != nil || string(proven.Data) != "b" {
		t.Errorf("the proof of %q: %v", proven.Data, err)
	}
	if _, err := clients[2].Prove(ctx, 4); !errors.Is(err, client.ErrUnknown) {
		t.Errorf("beyond the end: %v", err)
	}
	if _, err := clients[3].Append(ctx, nil); !errors.Is(err, client.ErrInvalid) {
		t.Errorf("an empty entry: %v", err)
	}
	if _, err := clients[3].Append(ctx, make([]byte, client.MaxEntry+1)); !errors.Is(err, client.ErrTooLarge) {
		t.Errorf("a large entry: %v", err)
	}
}

func TestLogAnswersThatDoNotFitAreRefused(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = w.Write([]byte(`{"indexes":[1,2],"index":9,"entries":[{"index":2,"data":"YQ=="}],"next":3}`))
	}))
	defer server.Close()
	c, err := client.New(server.URL, "token")
	if err != nil {
		t.Fatal(err)
	}
	_, appendErr := c.Append(t.Context(), []byte("a"))
	_, readErr := c.Entries(t.Context(), client.LogQuery{})
	_, proveErr := c.Prove(t.Context(), 1)
	for _, err := range []error{appendErr, readErr, proveErr} {
		if err == nil || !strings.Contains(err.Error(), "does not answer as") {
			t.Errorf("got %v", err)
		}
	}
}

// BenchmarkAppendAll is BenchmarkLog/batched of internal/node, over HTTP. An
// operation is one entry.
func BenchmarkAppendAll(b *testing.B) {
	const callers, perCall = 64, 250
	clients, _ := startLogMembers(b, home.TestnetOptions{Members: 4})
	entries := slices.Repeat([]client.NewEntry{{Data: make([]byte, 256)}}, perCall)
	if _, err := clients[0].AppendAll(b.Context(), entries); err != nil {
		b.Fatal(err)
	}
	b.ResetTimer()
	var sent atomic.Int64
	var group sync.WaitGroup
	for caller := range callers {
		group.Go(func() {
			for sent.Add(perCall)-perCall < int64(b.N) {
				if _, err := clients[caller%len(clients)].AppendAll(b.Context(), entries); err != nil {
					b.Error(err)
					return
				}
			}
		})
	}
	group.Wait()
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "entries/s")
}
