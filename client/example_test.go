package client_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/verdict-bft/verdict/client"
)

// connect returns a client for the first member of "verdict testnet --dir net --run".
func connect() *client.Client {
	token, err := os.ReadFile("net/node0/api-token")
	if err != nil {
		log.Fatal(err)
	}
	c, err := client.New("127.0.0.1:7401", string(token))
	if err != nil {
		log.Fatal(err)
	}
	return c
}

func Example() {
	c, ctx := connect(), context.Background()
	if err := c.Propose(ctx, "tx-17", true); err != nil {
		log.Fatal(err)
	}
	decision, err := c.Wait(ctx, "tx-17")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(decision.Name, decision.Value)
}

func ExampleClient_OpenPoll() {
	c, ctx := connect(), context.Background()
	poll, err := c.OpenPoll(ctx, client.PollTerms{Name: "release-7", About: "Deploy build 4f2a"})
	if err != nil {
		log.Fatal(err)
	}
	if _, err := c.Vote(ctx, poll.Name, poll.ID, true); err != nil {
		log.Fatal(err)
	}
	// This waits for the other members' ballots. Before acting on the result, check its
	// proof with VerifyApproval of the cluster package.
	if poll, err = c.WaitPoll(ctx, poll.Name, poll.ID); err != nil {
		log.Fatal(err)
	}
	fmt.Println(poll.State, "with a yes from", poll.Yes)
}

func ExampleClient_AppendCall() {
	// The key makes the three entries one unit, and the call safe to repeat.
	transfer := [][]byte{[]byte("BEGIN"), []byte("debit 10"), []byte("COMMIT")}
	indexes, err := connect().AppendCall(context.Background(), "transfer-88", transfer)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("the transfer starts at", indexes[0])
}

func ExampleClient_Decisions() {
	c := connect()
	for query := (client.FeedQuery{Opaque: true}); ; {
		page, err := c.Decisions(context.Background(), query)
		if err != nil {
			log.Fatal(err)
		}
		if len(page.Decisions) == 0 {
			return
		}
		for _, decision := range page.Decisions {
			fmt.Println(decision.Name, decision.Value)
		}
		query.After = page.Cursor
	}
}
