-- Kinds: how an agent's word for what it does is stored, and held against a gate.


-- Internal ---------------------------------------------------------------------------------------------------

-- A kind as it is stored: in lower case, without outer spaces, and with `_` for each space and hyphen. One that is
-- made of unusual spaces alone is still a kind, since a stored policy may list it.
create or replace function agents.normal_kind(p_kind text)
returns text language plpgsql immutable strict as $$
begin
    if p_kind ~ '^[a-z0-9_]+$' then
        return p_kind;
    end if;
    p_kind := coalesce(nullif(agents.trim_spaces(p_kind), ''), nullif(btrim(p_kind, E' \t\n\x0b\f\r'), ''));
    return regexp_replace(agents.lower_case(p_kind), '[-' || agents.spaces() || ']', '_', 'g');
end
$$;

-- A kind as it is held against a gate. Every spelling that some locale takes for the same has the same key.
create or replace function agents.kind_key(p_kind text)
returns text language sql immutable as $$
    select case when p_kind ~ '^[a-z0-9_]+$' then p_kind
                else translate(agents.casefold(agents.normal_kind(p_kind)), '- ', '__') end
$$;

-- Whether a kind is a gate or a misspelling of it. Both forms count, since one character can be several in the key.
create or replace function agents.resembles(p_kind text, p_gate text)
returns boolean language sql immutable as $$
    select agents.within_edits(p_kind, p_gate, 2) or agents.within_edits(agents.kind_key(p_kind), p_gate, 2)
$$;

-- Whether a kind is taken for a gate. One that an owner has named exactly is no misspelling of it.
create or replace function agents.counts_as(p_kind text, p_gate text, p_is_named boolean)
returns boolean language sql immutable as $$
    select case when p_is_named then agents.kind_key(p_kind) = p_gate else agents.resembles(p_kind, p_gate) end
$$;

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

-- The layer that lists a kind as a gate, by its name or with a wildcard. `p_gates` is {kind: layer}.
create or replace function agents.layer_that_gates(p_gates jsonb, p_key text)
returns text language plpgsql immutable as $$
begin
    if p_gates ? p_key or strpos(p_gates::text, '*') = 0 then
        return p_gates ->> p_key;
    end if;
    return (
        select value from jsonb_each_text(p_gates)
        where strpos(key, '*') > 0
          and coalesce(p_key, '') collate "C" like translate(regexp_replace(key, '[\\%_]', '\\\&', 'g'), '*', '%')
        limit 1);
end
$$;
