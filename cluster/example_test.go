package cluster_test

import (
	"encoding/json"
	"fmt"
	"log"
	"os"

	"github.com/verdict-bft/verdict/cluster"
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
