// Command embedded runs four members inside one program, decides three
// questions, and checks each certificate. A real application embeds one member,
// and other organisations run the rest.
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/verdict-bft/verdict"
	"github.com/verdict-bft/verdict/cluster"
)

// One member alone cannot sway a decision, as it might be the faulty one.
var questions = []struct {
	name    string
	answers [4]bool
}{
	{"commit-tx-1", [4]bool{true, true, true, true}},
	{"commit-tx-2", [4]bool{true, true, true, false}},
	{"commit-tx-3", [4]bool{true, false, false, false}},
}

func main() {
	if err := run(os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func run(out io.Writer) error {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	dir, err := os.MkdirTemp("", "verdict-embedded-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)

	folders, err := verdict.CreateLocalCluster(dir, 4)
	if err != nil {
		return err
	}
	var nodes []*verdict.Node
	for _, folder := range folders {
		node, err := verdict.Open(folder)
		if err != nil {
			return err
		}
		defer node.Close()
		nodes = append(nodes, node)
	}
	// An auditor needs this file and nothing else.
	auditor, err := cluster.Load(filepath.Join(dir, "cluster.toml"))
	if err != nil {
		return err
	}

	for _, q := range questions {
		for i, node := range nodes {
			if err := node.Propose(ctx, q.name, q.answers[i]); err != nil {
				return err
			}
		}
		decision, err := nodes[0].Wait(ctx, q.name)
		if err != nil {
			return err
		}
		certificate, err := nodes[0].Certificate(q.name)
		if err != nil {
			return err
		}
		if err := auditor.Verify(certificate); err != nil {
			return err
		}
		fmt.Fprintf(out, "%s: proposed %v, decided %v, certificate valid\n", q.name, q.answers, decision.Value)
	}
	return nil
}
