package liar

import (
	"bytes"
	"encoding/binary"

	"github.com/verdict-bft/verdict/internal/member/log"
)

// This file writes the log's frames by hand, as a liar with a program of its own would.

// maxForgeries lets a run end. Each forgery can open a height, and so lead to the next.
const maxForgeries = 150

// The places of a batch's fields.
const (
	heightAt   = 2
	claimsAt   = heightAt + 8 + 2
	claimBytes = 8 + 2
)

// frame is a message under construction.
type frame []byte

func newFrame(kind log.Kind) frame    { return frame{1, byte(kind)} }
func (f frame) count(n int) frame     { return binary.BigEndian.AppendUint16(f, uint16(n)) }
func (f frame) size(n int) frame      { return binary.BigEndian.AppendUint32(f, uint32(n)) }
func (f frame) number(n uint64) frame { return binary.BigEndian.AppendUint64(f, n) }

func (f frame) slot(height uint64, sender int) frame { return f.number(height).count(sender) }

// digest appends one that no batch has, but that looks worth adopting.
func (f frame) digest() frame { return append(f, bytes.Repeat([]byte{1}, 32)...) }

// turn returns the height of a pass, or of a batch of the liar's own.
func (t *Tamperer) turn(sent []byte) (height uint64, ok bool) {
	kind := log.KindOf(sent)
	if kind != log.KindPass && (kind != log.KindBatch || int(binary.BigEndian.Uint16(sent[heightAt+8:])) != t.Member) {
		return 0, false
	}
	return binary.BigEndian.Uint64(sent[heightAt:]), true
}

// claimFalsely gives every peer the same batch, so that it can get in.
func (t *Tamperer) claimFalsely(sent []byte) []byte {
	height, ok := t.turn(sent)
	if !ok {
		return sent
	}
	rest := frame{}.count(0).number(0).count(0) // no statements, no time and no parcels
	if log.KindOf(sent) == log.KindBatch {
		rest = sent[claimsAt+2+claimBytes*int(binary.BigEndian.Uint16(sent[claimsAt:])):]
	}
	const depth = 4
	first := height - min(height, depth)
	forged := newFrame(log.KindBatch).slot(height, t.Member).count(int(height-first) * t.rules.Members)
	for claimed := first; claimed < height; claimed++ {
		for sender := range t.rules.Members {
			forged = forged.slot(claimed, sender)
		}
	}
	return append(forged, rest...)
}

// Forge returns the frames that a peer gets ahead of one that the liar's member sends.
// The unit is that of the cluster's limits.
func (t *Tamperer) Forge(to int, sent []byte, unit int) (forged [][]byte) {
	height, ok := t.turn(sent)
	if !ok || t.forgeries >= maxForgeries {
		return nil
	}
	if t.LogTricks&FalsePasses != 0 && t.random.IntN(2) == 0 {
		forged = append(forged, newFrame(log.KindPass).number(height+uint64(t.random.IntN(3)/2*t.random.IntN(6))))
	}
	if t.LogTricks&Hoard != 0 && t.withheld[to]&3 != 3 {
		for _, at := range []uint64{height / 2, height - 1, height + 2, 2*height + log.MaxWindow} {
			forged = append(forged, t.junk(at, min(2*unit, 16<<10)))
		}
	}
	if t.LogTricks&Mislead != 0 {
		forged = append(forged, t.mislead(to, height-min(height, uint64(t.random.IntN(3))), unit))
	}
	t.forgeries += len(forged)
	return forged
}

// junk is a batch with one entry.
func (t *Tamperer) junk(height uint64, size int) []byte {
	parcel := newFrame(log.KindBatch).slot(height, t.Member).count(0).count(0).number(0).count(1).number(height).count(1).count(0).count(0)
	return append(parcel.count(0).size(size), bytes.Repeat([]byte{'j'}, size)...)
}

func (t *Tamperer) mislead(to int, height uint64, unit int) []byte {
	anyone := t.random.IntN(t.rules.Members)
	switch t.random.IntN(5) {
	case 0:
		return newFrame(log.KindNotice).slot(height, anyone).size(3 * unit)
	case 1:
		return newFrame(log.KindReceipt).count(1).slot(height, to)
	case 2:
		return newFrame(log.KindOffer).slot(height, t.Member).digest()
	case 3:
		return t.refuse(newFrame(log.KindRefusal).slot(height, to))
	default:
		// All liars tell the same story of a height.
		return newFrame(log.KindOutlines).number(1<<40).number(1<<40).number(height).count(1).count(1).slot(height+1, 0).digest().size(unit)
	}
}

// refuse adds a reason to a refusal: a conflict, a time ahead of 1970, that the first 16
// entries are invalid, or the quota.
func (t *Tamperer) refuse(f frame) []byte {
	reasons := []frame{{3}, frame{5}.number(0), append(frame{6}.count(2), 0xff, 0xff), {7}}
	return append(f, reasons[t.random.IntN(len(reasons))]...)
}
