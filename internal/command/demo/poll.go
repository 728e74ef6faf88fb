package demo

import (
	"context"
	"errors"
	"strings"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/cluster"
	"github.com/verdict-bft/verdict/internal/setup/home"
)

// holdPoll gets a release approved against one member's no, and checks the proof as a gate would.
func (d *demo) holdPoll(ctx context.Context, s *Step) error {
	p, err := d.clients[0].OpenPoll(ctx, client.PollTerms{Name: "release-7", About: "Deploy build 4f2a"})
	if err != nil {
		return err
	}
	s.say("%s opens the poll %q, which needs %d yeses of %d.", p.OpenedBy, p.Name, p.Need, len(p.Voters))
	for i, yes := range []bool{true, false, true, true} {
		if _, err := d.clients[i].Vote(ctx, p.Name, p.ID, yes); err != nil {
			return err
		}
	}
	if p, err = d.clients[1].WaitPoll(ctx, p.Name, p.ID); err != nil {
		return err
	}
	s.Poll = &p
	s.say("It is %s, with yes from %s and no from %s.", p.State, strings.Join(p.Yes, ", "), strings.Join(p.No, ", "))

	c, err := cluster.Load(home.ClusterPath(d.dir))
	if err != nil {
		return err
	}
	if err := c.VerifyApproval(cluster.Poll(p), p.Name, client.NeedMajority); err != nil {
		return err
	}
	if c.VerifyApproval(cluster.Poll(p), p.Name, client.NeedAll) == nil {
		return errors.New("the proof passes a gate that asks for all members")
	}
	s.say("Offline, its proof of %d bytes passes the gate for a majority, and not the one for all members.", len(p.Proof))
	return nil
}
