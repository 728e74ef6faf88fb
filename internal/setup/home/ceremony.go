package home

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/verdict-bft/verdict/internal/crypto/threshold"
	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
	"github.com/verdict-bft/verdict/internal/storage/disk"
)

func (h *Home) loadShares() error {
	if h.Roster.Group == nil {
		return textfile.InFile(h.path(ClusterFile), roster.ErrNoCeremony)
	}
	if h.Self < 0 {
		return nil
	}
	var err error
	h.Shares, err = h.SharesFor(h.Roster.List())
	return err
}

// readShares checks that a file holds this member's shares for an epoch.
func (h *Home) readShares(path string, list *epoch.List) (*threshold.SecretShares, error) {
	text, err := readSmall(path)
	if err != nil {
		return nil, err
	}
	shares := new(threshold.SecretShares)
	if err := shares.UnmarshalText(bytes.TrimSpace(text)); err != nil {
		return nil, textfile.InFile(path, err)
	}
	group := new(threshold.PublicKeys)
	if self := list.Index(h.Key.Public().Bytes()); self < 0 || group.UnmarshalText(list.Group) != nil || !shares.Matches(group, self) {
		return nil, fmt.Errorf("%s: these are not this member's shares of the group_keys in %s, so one of the files is from another ceremony or another member", path, h.path(ClusterFile))
	}
	return shares, nil
}

func writeShares(path string, secret *threshold.SecretShares) error {
	text, err := secret.MarshalText()
	if err != nil {
		return err
	}
	return disk.WriteFile(disk.OS, path, append(bytes.TrimSpace(text), '\n'))
}

// SaveCeremony installs the result of a key ceremony, in the folder and in h.
// The caller holds the Lock. The cluster file is replaced last, and Load refuses
// shares that do not fit it, so a kill in between leaves nothing to start from.
// Shares from an earlier ceremony are renamed, never overwritten.
func (h *Home) SaveCeremony(public *threshold.PublicKeys, secret *threshold.SecretShares) error {
	if h.Roster.Scheme != roster.BLSThreshold {
		return fmt.Errorf("the scheme %s has no key ceremony", h.Roster.Scheme)
	}
	if public.Members() != len(h.Roster.Members) || !secret.Matches(public, h.Self) {
		return errors.New("the ceremony's shares do not fit its public keys and this member")
	}
	path := h.path(SharesFile)
	if exists(path) {
		if err := disk.OS.Rename(path, unusedPath(path+".old")); err != nil {
			return err
		}
	}
	if err := writeShares(path, secret); err != nil {
		return err
	}
	if err := h.shareLikeKey(path); err != nil {
		return err
	}
	finished := *h.Roster
	finished.Group = public
	if err := replacePublicFile(h.path(ClusterFile), finished.Marshal()); err != nil {
		return err
	}
	h.Roster, h.Shares = &finished, secret
	return nil
}

// unusedPath returns the first of prefix-1, prefix-2, ... that does not exist.
func unusedPath(prefix string) string {
	for i := 1; ; i++ {
		if path := fmt.Sprintf("%s-%d", prefix, i); !exists(path) {
			return path
		}
	}
}
