-- Whether at most `p_edits` insertions, deletions, replacements or swaps of neighbours turn one text
-- into the other. It branches only where they differ, so two edits take 21 calls at most.
create or replace function agents.within_edits(p_a text, p_b text, p_edits integer)
returns boolean language plpgsql immutable strict as $$
begin
    if p_a = p_b then
        return true;
    elsif p_edits = 0 or abs(length(p_a) - length(p_b)) > p_edits then
        return false;
    end if;
    while left(p_a, 1) = left(p_b, 1) loop
        p_a := substr(p_a, 2);
        p_b := substr(p_b, 2);
    end loop;
    return agents.within_edits(substr(p_a, 2), substr(p_b, 2), p_edits - 1)
        or agents.within_edits(substr(p_a, 2), p_b, p_edits - 1)
        or agents.within_edits(p_a, substr(p_b, 2), p_edits - 1)
        or (left(p_a, 2) = reverse(left(p_b, 2))
            and agents.within_edits(substr(p_a, 3), substr(p_b, 3), p_edits - 1));
end
$$;
