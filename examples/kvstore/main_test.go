package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
)

var (
	rounds = flag.Int("rounds", 1, "how many times to go through the faults")
	seed   = flag.Uint64("seed", 1, "the seed of the operations and the faults")
)

const (
	clients = 12
	keys    = 4
	// perStage is how many operations finish between two faults.
	perStage = 40
	// impatience is how long a client waits before it tries another member.
	impatience = 250 * time.Millisecond
)

type operation struct{ method, key, value string }

var model = porcupine.Model{
	Partition: func(history []porcupine.Operation) [][]porcupine.Operation {
		byKey := make([][]porcupine.Operation, keys)
		for _, o := range history {
			key := o.Input.(operation).key[0] - 'a'
			byKey[key] = append(byKey[key], o)
		}
		return byKey
	},
	Init: func() any { return "" },
	Step: func(state, input, output any) (bool, any) {
		switch o := input.(operation); o.method {
		case http.MethodPut:
			return true, o.value
		case http.MethodPost:
			return true, state.(string) + o.value
		default:
			return output == state, state
		}
	},
}

// attempt makes one call at one member.
func attempt(ctx context.Context, address string, o operation, patience time.Duration) (output string, ok bool) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	request, _ := http.NewRequestWithContext(ctx, o.method, "http://"+address+"/"+o.key, strings.NewReader(o.value))
	request.Header.Set("Idempotency-Key", o.value)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		time.Sleep(impatience / 10) // a dead member refuses at once
		return "", false
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if response.StatusCode == http.StatusNotFound {
		return "", true
	}
	return string(body), err == nil && response.StatusCode == http.StatusOK
}

// work does random operations until told to stop. It retries each at random members
// until it succeeds, so a write that took effect twice would show in a later read.
func work(ctx context.Context, c *cluster, client int, began time.Time, finished chan<- struct{}, stop <-chan struct{}) (history []porcupine.Operation) {
	random := rand.New(rand.NewPCG(*seed, uint64(client)))
	methods := []string{http.MethodGet, http.MethodGet, http.MethodGet, http.MethodPost, http.MethodPost, http.MethodPut}
	for {
		o := operation{methods[random.IntN(len(methods))], string(rune('a' + random.IntN(keys))), fmt.Sprintf("[%d.%d]", client, len(history))}
		call := time.Since(began)
		output, ok := "", false
		for tries := 1; !ok; tries++ {
			if ctx.Err() != nil {
				return history
			}
			output, ok = attempt(ctx, c.addresses[random.IntN(members)], o, impatience*time.Duration(1+tries/4))
		}
		history = append(history, porcupine.Operation{ClientId: client, Input: o, Call: int64(call), Output: output, Return: int64(time.Since(began))})
		select {
		case finished <- struct{}{}:
		case <-stop:
			return history
		}
	}
}

func TestHistoryIsLinearizableUnderKillsAndPartitions(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Duration(*rounds)*2*time.Minute)
	defer cancel()
	c := startCluster(t)
	finished, stop, began := make(chan struct{}), make(chan struct{}), time.Now()
	histories := make([][]porcupine.Operation, clients)
	var working sync.WaitGroup
	for client := range clients {
		working.Go(func() { histories[client] = work(ctx, c, client, began, finished, stop) })
	}
	stage := func(name string) {
		for range perStage {
			select {
			case <-finished:
			case <-ctx.Done():
				t.Fatalf("the store made no progress %s", name)
			}
		}
	}

	random := rand.New(rand.NewPCG(*seed, clients))
	for range *rounds {
		victims := random.Perm(members)
		stage("with no fault")
		c.kill(victims[0])
		stage("with a member killed")
		c.start(victims[0])
		c.isolate(victims[1])
		stage("with a member cut off")
		c.isolate(victims[2:]...)
		if _, ok := attempt(ctx, c.addresses[victims[2]], operation{method: http.MethodGet, key: "a"}, impatience); ok {
			t.Error("half of the cluster answered a read")
		}
		c.isolate()
		stage("after a split in two")
		c.kill(victims...)
		c.start(victims...)
		stage("after all were killed")
	}
	close(stop)
	working.Wait()
	check(t, ctx.Err())

	// Trims are a second apart, so one round may end before the first.
	if first := c.firstKept(0); first <= 1 && *rounds >= 5 {
		t.Error("the log was never trimmed")
	} else {
		t.Logf("the log starts at index %d", first)
	}

	history := slices.Concat(histories...)
	if !porcupine.CheckOperations(model, history) {
		t.Fatalf("the history of %d operations is not linearizable", len(history))
	}
	// The check must be able to fail.
	read := slices.IndexFunc(history, func(o porcupine.Operation) bool {
		return o.Input.(operation).method == http.MethodGet && o.Output != ""
	})
	history[read].Output = strings.Repeat(history[read].Output.(string), 2)
	if porcupine.CheckOperations(model, history) {
		t.Fatal("a doubled write passes the check")
	}
}
