#compdef cfs cfs-publish
# The programs know their own commands and flags; where they offer nothing, files
# are offered.
local -a offers
offers=(${(f)"$(_CFS_COMPLETE=1 $words[1] "${(@)words[2,CURRENT]}" 2>/dev/null)"})
if (($#offers)); then
	offers=("${(@)offers/$'\t'/:}")
	_describe $service offers
else
	_files
fi
