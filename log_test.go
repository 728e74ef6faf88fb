package verdict_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/verdict-bft/verdict"
	"github.com/verdict-bft/verdict/cluster"
)

func ExampleNode_Subscribe() {
	dir, _ := os.MkdirTemp("", "verdict-example-")
	defer os.RemoveAll(dir)
	folders, _ := verdict.CreateLocalCluster(dir, 4)
	var nodes []*verdict.Node
	for _, folder := range folders {
		node, err := verdict.Open(folder)
		if err != nil {
			fmt.Println(err)
			return
		}
		defer node.Close()
		nodes = append(nodes, node)
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()

	// The second append is a retry of the first, at another member.
	fmt.Println(nodes[0].AppendOnce(ctx, "order-7", []byte("pay 10")))
	fmt.Println(nodes[1].AppendOnce(ctx, "order-7", []byte("pay 10")))
	fmt.Println(nodes[2].Append(ctx, []byte("ship")))

	for entry, err := range nodes[3].Subscribe(ctx, 1) {
		fmt.Printf("%d %s %v\n", entry.Index, entry.Data, err)
		if entry.Index == 2 {
			break
		}
	}

	// An auditor needs the cluster file and nothing else.
	auditor, _ := cluster.Load(filepath.Join(dir, "cluster.toml"))
	proven, _ := nodes[3].Prove(ctx, 1)
	fmt.Println(auditor.VerifyEntry(cluster.Entry(proven)))
	proven.Data = []byte("pay 99")
	fmt.Println(auditor.VerifyEntry(cluster.Entry(proven)))
	// Output:
	// 1 <nil>
	// 1 <nil>
	// 2 <nil>
	// 1 pay 10 <nil>
	// 2 ship <nil>
	// <nil>
	// the signed root does not have this data at index 1
}

func TestACallWithOneKeyIsAddedOnce(t *testing.T) {
	node := openMember(t, createCluster(t, 1)[0])
	for range 2 {
		indexes, err := node.AppendCall(t.Context(), "tx", [][]byte{[]byte("same"), []byte("same")})
		if err != nil || !slices.Equal(indexes, []uint64{1, 2}) {
			t.Fatal(indexes, err)
		}
	}
	_, err := node.AppendCall(t.Context(), "", [][]byte{[]byte("a")})
	wantError(t, err, verdict.ErrInvalid)
	wantError(t, node.GoOnWithout(t.Context(), "nobody"), verdict.ErrInvalid)
}

func TestSubscribeFollowsNewEntriesAndEndsWithTheCause(t *testing.T) {
	folders, err := verdict.CreateLocalCluster(t.TempDir(), 1)
	if err != nil {
		t.Fatal(err)
	}
	node, err := verdict.Open(folders[0])
	if err != nil {
		t.Fatal(err)
	}
	defer node.Close()
	last := func(ctx context.Context, from uint64, each func(verdict.Entry)) (err error) {
		var entry verdict.Entry
		for entry, err = range node.Subscribe(ctx, from) {
			if err == nil {
				each(entry)
			}
		}
		return err
	}
	add := func() {
		if _, err := node.Append(t.Context(), []byte("same")); err != nil {
			t.Error(err)
		}
	}

	if err := last(t.Context(), 0, nil); !errors.Is(err, verdict.ErrInvalid) {
		t.Errorf("from 0: %v", err)
	}
	add()
	add()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	next := uint64(2)
	err = last(ctx, next, func(e verdict.Entry) {
		if e.Index != next || string(e.Data) != "same" {
			t.Errorf("got %d %q, want index %d", e.Index, e.Data, next)
		}
		clear(e.Data) // it is the reader's own
		if next++; next > 5 {
			cancel()
		} else {
			add()
		}
	})
	if !errors.Is(err, context.Canceled) || node.LogStatus().Entries != 5 {
		t.Errorf("it ended with %v at %+v", err, node.LogStatus())
	}
	if _, err := node.Prove(t.Context(), 6); !errors.Is(err, verdict.ErrUnknown) {
		t.Errorf("a proof beyond the end: %v", err)
	}
	err = last(t.Context(), 5, func(e verdict.Entry) {
		if string(e.Data) != "same" {
			t.Errorf("a reader changed the log to %q", e.Data)
		}
		node.Close()
	})
	if !errors.Is(err, verdict.ErrClosed) {
		t.Errorf("after Close: %v", err)
	}
}
