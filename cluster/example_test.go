package cluster_test

import (
	"encoding/json"
	"fmt"
	"log"
	"os"

	"github.com/verdict-bft/verdict/cluster"
	"github.com/verdict-bft/verdict/types"
)

// saved holds a cluster.toml, and a decision from "verdict get --json".
const saved = "../internal/test/compat/testdata/v1/ed25519/"

func Example() {
	c, err := cluster.Load(saved + "cluster.toml")
	if err != nil {
		log.Fatal(err)
	}
	text, err := os.ReadFile(saved + "yes.json")
	if err != nil {
		log.Fatal(err)
	}
	var decision cluster.Decision
	if err := json.Unmarshal(text, &decision); err != nil {
		log.Fatal(err)
	}
	fmt.Println(decision.Value, c.Verify(decision) == nil)
	decision.Value = false
	fmt.Println(decision.Value, c.Verify(decision) == nil)
	// Output:
	// true true
	// false false
}

// The file is from "verdict poll get --json". Three of the four members voted yes.
func ExampleCluster_VerifyApproval() {
	c, err := cluster.Load("testdata/approved/cluster.toml")
	if err != nil {
		log.Fatal(err)
	}
	text, err := os.ReadFile("testdata/approved/poll.json")
	if err != nil {
		log.Fatal(err)
	}
	var poll cluster.Poll
	if err := json.Unmarshal(text, &poll); err != nil {
		log.Fatal(err)
	}
	fmt.Println(c.VerifyApproval(poll, "release-7", types.NeedMajority))
	fmt.Println(c.VerifyApproval(poll, "release-8", types.NeedMajority))
	fmt.Println(c.VerifyApproval(poll, "release-7", types.NeedAll))
	// Output:
	// <nil>
	// the poll is named "release-7", and not "release-8"
	// the poll "release-7" needed a yes from only 3 of its 4 voters, and at least 4 are asked for
}

// The file is from "verdict log proof".
func ExampleCluster_VerifyEntry() {
	c, err := cluster.Load(saved + "cluster.toml")
	if err != nil {
		log.Fatal(err)
	}
	text, err := os.ReadFile(saved + "entry.json")
	if err != nil {
		log.Fatal(err)
	}
	var entry cluster.Entry
	if err := json.Unmarshal(text, &entry); err != nil {
		log.Fatal(err)
	}
	fmt.Println(c.VerifyEntry(entry) == nil)
	entry.Data = []byte("something else")
	fmt.Println(c.VerifyEntry(entry) == nil)
	// Output:
	// true
	// false
}
