# Completion for cfs and cfs-publish. The programs know their own commands and
# flags; where they offer nothing, files are offered.
_cfs() {
	local name
	COMPREPLY=()
	while read -r name _; do
		COMPREPLY+=("$name")
	done < <(_CFS_COMPLETE=1 "$1" "${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null)
}
complete -o default -F _cfs cfs cfs-publish
