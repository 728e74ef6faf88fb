package roster

// NamesAndKeys lists the members' names and the bytes of their public keys, by position.
func (r *Roster) NamesAndKeys() (names, keys []string) {
	for _, m := range r.Members {
		names, keys = append(names, m.Name), append(keys, string(m.Key.Bytes()))
	}
	return names, keys
}
