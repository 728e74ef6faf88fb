package verdict_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/verdict-bft/verdict"
	"github.com/verdict-bft/verdict/cluster"
)

// Four members run in one process here. A real application opens one.
func Example() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "verdict-example-")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	folders, err := verdict.CreateLocalCluster(dir, 4)
	if err != nil {
		log.Fatal(err)
	}

	var node *verdict.Node
	for _, folder := range folders {
		if node, err = verdict.Open(folder); err != nil {
			log.Fatal(err)
		}
		defer node.Close()
		if err := node.Propose(ctx, "commit-tx-17", true); err != nil {
			log.Fatal(err)
		}
	}
	decision, err := node.Wait(ctx, "commit-tx-17")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(decision.Name, decision.Value)

	// Anyone who has cluster.toml can check the decision.
	certificate, err := node.Certificate("commit-tx-17")
	if err != nil {
		log.Fatal(err)
	}
	members, err := cluster.Load(filepath.Join(dir, "cluster.toml"))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("valid:", members.Verify(certificate) == nil)
	// Output:
	// commit-tx-17 true
	// valid: true
}

// Three of four members approve a release, and an outsider checks that they did.
func ExampleNode_OpenPoll() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "verdict-example-")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	folders, err := verdict.CreateLocalCluster(dir, 4)
	if err != nil {
		log.Fatal(err)
	}
	nodes := make([]*verdict.Node, len(folders))
	for i, folder := range folders {
		if nodes[i], err = verdict.Open(folder); err != nil {
			log.Fatal(err)
		}
		defer nodes[i].Close()
	}

	// Equal terms always mean the same poll, so each voter can open the one that it approves.
	terms := verdict.PollTerms{Name: "release-7", About: "Deploy build 4f2a"}
	var poll verdict.Poll
	for _, node := range nodes[:3] {
		if poll, err = node.OpenPoll(ctx, terms); err != nil {
			log.Fatal(err)
		}
		if _, err := node.Vote(ctx, poll.Name, poll.ID, true); err != nil {
			log.Fatal(err)
		}
	}
	if poll, err = nodes[3].WaitPoll(ctx, poll.Name, poll.ID); err != nil {
		log.Fatal(err)
	}
	fmt.Println(poll.State, "by", poll.Yes)

	members, err := cluster.Load(filepath.Join(dir, "cluster.toml"))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("valid:", members.VerifyApproval(cluster.Poll(poll), "release-7", verdict.NeedMajority) == nil)
	// Output:
	// approved by [node0 node1 node2]
	// valid: true
}

// counter is a state machine that adds up the numbers in the log. Its total is atomic,
// because the program reads it while the member applies entries.
type counter struct{ total atomic.Int64 }

func (c *counter) Apply(entry verdict.Entry) any {
	amount, err := strconv.ParseInt(string(entry.Data), 10, 64)
	if err != nil {
		return err // a faulty member can append anything
	}
	return c.total.Add(amount)
}

func (c *counter) Snapshot() (io.WriterTo, error) {
	return strings.NewReader(strconv.FormatInt(c.total.Load(), 10)), nil
}

func (c *counter) Restore(snapshot io.Reader) error {
	var total int64
	_, err := fmt.Fscan(snapshot, &total)
	c.total.Store(total)
	return err
}

// Each of four members has a copy of a counter. Two add to it, and a third reads its own copy.
func ExampleWithStateMachine() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "verdict-example-")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	folders, err := verdict.CreateLocalCluster(dir, 4)
	if err != nil {
		log.Fatal(err)
	}
	nodes, counters := make([]*verdict.Node, len(folders)), make([]counter, len(folders))
	for i, folder := range folders {
		if nodes[i], err = verdict.Open(folder, verdict.WithStateMachine(&counters[i])); err != nil {
			log.Fatal(err)
		}
		defer nodes[i].Close()
	}

	for i, amount := range []string{"40", "2"} {
		applied, err := nodes[i].Apply(ctx, verdict.NewEntry{Data: []byte(amount)})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println("entry", applied.Index, "makes the total", applied.Result)
	}

	// Without the barrier, this member's copy might still lack the last entry.
	if _, err := nodes[3].ReadBarrier(ctx); err != nil {
		log.Fatal(err)
	}
	fmt.Println("another member reads", counters[3].total.Load())
	// Output:
	// entry 1 makes the total 40
	// entry 2 makes the total 42
	// another member reads 42
}
