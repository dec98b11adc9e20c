//go:build long

package catchup

func init() { thorough = true }
