package verdict_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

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
