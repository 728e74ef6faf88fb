package keyring

import (
	"encoding/binary"
	"fmt"

	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// This file has stand-in keys for a cluster whose members change. Each key belongs to
// one numbered machine, whatever its position in a list.

// Key returns a machine's public key.
func Key(machine int) []byte { return binary.BigEndian.AppendUint16([]byte{'k'}, uint16(machine)) }

// Machine returns the owner of a key that Key has made.
func Machine(key []byte) int { return int(binary.BigEndian.Uint16(key[1:])) }

// SecretsIn returns what a machine signs with in an epoch. The list may be nil, which
// gives no shares.
func SecretsIn(list *epoch.List, machine int) Secrets {
	s := Secrets{Signer: newSecret("identity", machine)}
	if list != nil && len(list.Group) > 0 {
		s.Shares = shareOf(list, machine)
	}
	return s
}

func shareOf(list *epoch.List, machine int) secret {
	return newSecret("share of "+string(list.Group), machine)
}

// RulesOf returns what checks the signatures of a list's members. Any text stands for
// group keys of its own.
func RulesOf(list *epoch.List) (*vote.Rules, error) {
	rules := &vote.Rules{Cluster: list.ID(), Members: len(list.Members)}
	var identities, shares secrets
	for i, m := range list.Members {
		if len(m.Key) != len(Key(0)) || m.Key[0] != Key(0)[0] {
			return nil, fmt.Errorf("member %d of epoch %d has no stand-in key", i, list.Epoch)
		}
		identities, shares = append(identities, newSecret("identity", Machine(m.Key))), append(shares, shareOf(list, Machine(m.Key)))
	}
	if rules.Verifier = identities; len(list.Group) > 0 {
		rules.Group = &standInGroup{rules: rules, key: newSecret("group "+string(list.Group), 0), shares: shares}
	}
	return rules, nil
}
