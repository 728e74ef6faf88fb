package log

// numberingSpan is how many of an origin's latest numbers the log remembers.
const numberingSpan = 64

// numbering says which of an origin's parcels the log has (rule 8). The highest number
// alone would not do, as a parcel that was left out comes after later ones.
type numbering struct {
	highest uint64
	taken   uint64 // bit i is for number highest-i
}

// admits reports whether a parcel with this number would still count.
func (k numbering) admits(sequence uint64) bool {
	if sequence > k.highest {
		return true
	}
	age := k.highest - sequence
	return age < numberingSpan && k.taken>>age&1 == 0
}

func (k *numbering) take(sequence uint64) {
	if sequence > k.highest {
		k.taken, k.highest = k.taken<<(sequence-k.highest), sequence
	}
	k.taken |= 1 << (k.highest - sequence)
}
