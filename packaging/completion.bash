# Completion for aetherweave and beacon-chain, which list their own commands and flags.
# In zsh, run "autoload -U bashcompinit && bashcompinit" and then source this file.
_aetherweave_complete() {
  local current=${COMP_WORDS[COMP_CWORD]} word
  local -a query=("${COMP_WORDS[0]}")
  # Only the names of commands are passed on. After "--", the program would run instead of listing.
  for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    [[ $word == -* ]] && break
    query+=("$word")
  done
  if [[ $current == -* ]]; then
    query+=(-)
  elif ((${#query[@]} < COMP_CWORD)); then
    return # a flag's value, for which the shell offers files
  fi
  # shellcheck disable=SC2207 # zsh has no mapfile
  COMPREPLY=($(compgen -W "$(SHELL=bash "${query[@]}" --generate-bash-completion 2>/dev/null)" -- "$current"))
}
complete -o default -F _aetherweave_complete aetherweave beacon-chain
