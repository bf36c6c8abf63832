-- The tally: who must still agree to a request.
--
-- A request needs `quorum` yeses in all, and so many from each group in its `demands`. One yes counts for the quorum
-- and for each group that its giver belongs to.
--
-- Only yeses for the same inputs count together. A proposal is one version of the inputs, as they were asked or as
-- someone edited them, with the people who back it. A proposal that is an edit must also meet what the rules ask of
-- that edit.
--
-- An `agents.proposal` holds all that its tally depends on, so in a list, requests with equal proposals share one
-- tally. These functions set `jit = off` because Postgres guesses a hundred groups for any request, and would spend
-- milliseconds on compiling their queries.


-- Internal: whose yes counts ---------------------------------------------------------------------------------

create or replace function agents.takes_votes(p_run agents.team_runs)
returns boolean language sql immutable as $$
    select p_run.quorum > 1 or p_run.has_votes is true
$$;

-- When someone last joined the workspace or one of its groups. A new request keeps this as its `roster_at`.
create or replace function agents.last_joined_at(p_ai_lenser_id uuid)
returns timestamptz language plpgsql stable set enable_seqscan = off as $$
begin
    return greatest(
        (select max(created_at) from agents.ownerships where ai_lenser_id = p_ai_lenser_id),
        (select max(created_at) from agents.group_members where ai_lenser_id = p_ai_lenser_id));
end
$$;

-- Nobody counts for a request who joined the workspace or a group after this.
create or replace function agents.roster_at(p_run agents.team_runs)
returns timestamptz language sql immutable as $$
    select coalesce(p_run.roster_at, p_run.created_at)
$$;

-- An edit can bring in a group that is newer than the request. Of that, the members with whom it began count.
create or replace function agents.is_founding_member(p_member agents.group_members, p_roster_at timestamptz)
returns boolean language plpgsql stable as $$
begin
    return exists (
        select from agents.groups g, agents.ownerships o
        where g.id = p_member.group_id and p_member.created_at <= g.created_at
          and (o.lenser_id, o.ai_lenser_id) = (p_member.lenser_id, p_member.ai_lenser_id)
          and o.created_at <= p_roster_at);
end
$$;

-- Everyone whose yes to this proposal can count for this group.
create or replace function agents.eligible_members(p_proposal agents.proposal, p_group_id text)
returns table (lenser_id uuid) language sql stable as $$
    select s.lenser_id from agents.group_members s
    where s.group_id = p_group_id::uuid and (s.lenser_id = any (p_proposal.barred)) is not true
      and (s.created_at <= p_proposal.roster_at or agents.is_founding_member(s, p_proposal.roster_at))
$$;

-- Whether this person's yes counts for one of the groups in `p_demands`.
create or replace function agents.counts_for_a_group(p_proposal agents.proposal, p_demands jsonb, p_lenser_id uuid)
returns boolean language plpgsql stable set jit = off as $$
begin
    return exists (
        select from jsonb_object_keys(p_demands) as key, lateral (
            select from agents.eligible_members(p_proposal, key) where lenser_id = p_lenser_id limit 1) as member);
end
$$;


-- Internal: proposals ----------------------------------------------------------------------------------------

-- The largest number for each group. Null when there is none.
create or replace function agents.strictest_demands(p_demands jsonb[])
returns jsonb language plpgsql immutable as $$
begin
    return (select jsonb_object_agg(key, most) from (
        select key, max(value::integer) as most from unnest(p_demands) as demands, jsonb_each(demands) group by key
    ) as each_group);
end
$$;

-- The proposal of these people, if they backed the request as it was asked.
create or replace function agents.proposal_as_asked(r agents.team_runs, p_backers uuid[])
returns agents.proposal language sql immutable as $$
    select row(r.ai_lenser_id, agents.roster_at(r), r.barred, p_backers, r.quorum, r.demands)::agents.proposal
$$;

-- Each proposal with the digest of its inputs. Before the first vote there is one, with no backers and no digest.
create or replace function agents.proposals(r agents.team_runs)
returns table (digest text, proposal agents.proposal) language sql stable as $$
    select yeses.digest, row(
        r.ai_lenser_id, agents.roster_at(r), r.barred, coalesce(yeses.backers, '{}'), greatest(r.quorum, yeses.quorum),
        case when yeses.demands is null then r.demands else agents.strictest_demands(yeses.demands || r.demands) end
    )::agents.proposal
    from (select) as one left join (
        select v.inputs_digest as digest, array_agg(v.lenser_id order by v.voted_at) as backers,
               max(v.quorum) as quorum, array_agg(v.demands) filter (where v.demands is not null) as demands
        from agents.votes v where v.team_run_id = r.id group by v.inputs_digest
    ) as yeses on true
$$;

create or replace function agents.all_proposals(p_run agents.team_runs)
returns agents.proposal[] language plpgsql stable as $$
begin
    return array(select proposal from agents.proposals(p_run) order by digest collate "C");
end
$$;

-- The proposal for the inputs with this digest, which may have no backers yet.
create or replace function agents.proposal_for(p_run agents.team_runs, p_digest text)
returns agents.proposal language plpgsql stable as $$
begin
    return coalesce(
        (select proposal from agents.proposals(p_run) where digest = p_digest), agents.proposal_as_asked(p_run, '{}'));
end
$$;


-- Internal: what a proposal still needs ----------------------------------------------------------------------

-- {group id: yeses still needed}. Null when no group lacks any.
create or replace function agents.lacking(p_proposal agents.proposal)
returns jsonb language plpgsql stable set jit = off as $$
begin
    if p_proposal.backers = '{}' or p_proposal.demands is null then
        return p_proposal.demands;
    end if;
    return (
        select jsonb_object_agg(key, value::integer - given)
        from jsonb_each(p_proposal.demands), lateral (
            select count(*) as given from agents.eligible_members(p_proposal, key)
            where lenser_id = any (p_proposal.backers)
        ) as yeses
        where given < value::integer);
end
$$;

-- How many more people would give the yeses in `p_lacking`, taking first whoever is in the most groups that lack one.
create or replace function agents.people_needed(p_proposal agents.proposal, p_lacking jsonb)
returns integer language plpgsql stable set jit = off as $$
declare
    v_left integer[] := array(select value::integer from jsonb_each(p_lacking));
    -- Each of these has a bit for each group, in the order of `v_left`.
    v_none varbit := repeat('0', cardinality(v_left))::varbit;
    v_open varbit := ~v_none;
    v_people varbit[];
    v_next integer;
    v_chosen integer := 0;
begin
    if cardinality(v_left) < 2 then
        return coalesce(v_left[1], 0);
    end if;
    v_people := array(
        select bit_or(set_bit(v_none, place::integer - 1, 1))
        from jsonb_object_keys(p_lacking) with ordinality as lacking (key, place),
             lateral (select lenser_id from agents.eligible_members(p_proposal, key) offset 0) as member
        where lenser_id <> all (p_proposal.backers)
        group by lenser_id having count(*) > 1 order by lenser_id);
    loop
        select place into v_next from unnest(v_people) with ordinality as person (groups, place)
        where bit_count(groups & v_open) > 1 order by bit_count(groups & v_open) desc, place limit 1;
        exit when not found;
        for v_group in 1 .. cardinality(v_left) loop
            continue when get_bit(v_people[v_next] & v_open, v_group - 1) = 0;
            v_left[v_group] := v_left[v_group] - 1;
            v_open := set_bit(v_open, v_group - 1, least(v_left[v_group], 1));
        end loop;
        v_people[v_next] := v_none;
        v_chosen := v_chosen + 1;
    end loop;
    -- Nobody who is left is in two groups that lack a yes, so each of those yeses takes a person.
    return v_chosen + (select sum(yeses) from unnest(v_left) as yeses);
end
$$;

-- Whether the quorum needs more people than the groups will bring, so that any member's yes helps.
create or replace function agents.needs_any_member(p_proposal agents.proposal)
returns boolean language plpgsql stable as $$
declare
    v_places integer := p_proposal.quorum - cardinality(p_proposal.backers);
    v_lacking jsonb;
begin
    -- One group fills the quorum alone if it must give that many yeses, or still lacks as many as the quorum lacks.
    if jsonb_path_exists(p_proposal.demands, '$.* ? (@ >= $quorum)', jsonb_build_object('quorum', p_proposal.quorum))
    then
        return false;
    end if;
    v_lacking := agents.lacking(p_proposal);
    if jsonb_path_exists(v_lacking, '$.* ? (@ >= $places)', jsonb_build_object('places', v_places)) then
        return false;
    end if;
    return v_places > agents.people_needed(p_proposal, v_lacking);
end
$$;

create or replace function agents.has_enough_votes(p_proposal agents.proposal)
returns boolean language sql stable as $$
    select cardinality(p_proposal.backers) >= p_proposal.quorum and agents.lacking(p_proposal) is null
$$;

-- What the proposal that is closest to a yes still needs, as {votes_needed, awaited}.
create or replace function agents.still_needed(p_proposals agents.proposal[])
returns jsonb language plpgsql stable set jit = off as $$
declare
    v_proposal agents.proposal;
    v_lacking jsonb;
    v_needed integer;
    v_best record;
    v_best_rank integer[];
begin
    foreach v_proposal in array p_proposals loop
        v_lacking := agents.lacking(v_proposal);
        v_needed := greatest(
            agents.people_needed(v_proposal, v_lacking), v_proposal.quorum - cardinality(v_proposal.backers));
        if (array[v_needed, -cardinality(v_proposal.backers)] >= v_best_rank) is not true then
            v_best_rank := array[v_needed, -cardinality(v_proposal.backers)];
            select v_proposal as proposal, v_lacking as lacking into v_best;
        end if;
    end loop;
    v_proposal := v_best.proposal;
    return jsonb_build_object('votes_needed', greatest(v_best_rank[1], 1), 'awaited', array(
        select jsonb_build_object('group_id', key, 'group', g.name, 'votes_needed', value, 'handles', array(
            select (select handle from agents.lensers where id = s.lenser_id) collate "C"
            from agents.eligible_members(v_proposal, key) s where s.lenser_id <> all (v_proposal.backers) order by 1))
        from jsonb_each(v_best.lacking), lateral (select name from agents.groups where id = key::uuid limit 1) as g
        order by g.name collate "C"));
end
$$;


-- Internal: whom a request waits for -------------------------------------------------------------------------

-- A pending request waits for each member who has not voted, and whose yes would bring one of these proposals closer.
-- Where it names no group, anyone can still back it as it was asked, and without a quorum so can a newcomer.
create or replace function agents.open_proposals(r agents.team_runs)
returns table (digest text, proposal agents.proposal) language sql stable as $$
    select null, row(r.ai_lenser_id, case when r.quorum = 1 then 'infinity' else agents.roster_at(r) end,
                     r.barred, '{}', r.quorum, null)::agents.proposal
    where r.demands is null
    union all
    select * from agents.proposals(r) where r.demands is not null
$$;

-- The members whose yes would bring this proposal closer, some of them more than once.
create or replace function agents.useful_voters(p_proposal agents.proposal)
returns table (lenser_id uuid) language sql stable as $$
    select o.lenser_id from agents.ownerships o
    where agents.needs_any_member(p_proposal) and o.ai_lenser_id = p_proposal.ai_lenser_id
      and o.created_at <= p_proposal.roster_at and (o.lenser_id = any (p_proposal.barred)) is not true
    union all
    select s.lenser_id
    from jsonb_object_keys(agents.lacking(p_proposal)) as key, agents.eligible_members(p_proposal, key) s
$$;

create or replace function agents.would_help(p_proposal agents.proposal, p_lenser_id uuid)
returns boolean language plpgsql stable set plan_cache_mode = force_generic_plan set jit = off as $$
begin
    return exists (select from agents.useful_voters(p_proposal) where lenser_id = p_lenser_id);
end
$$;

-- Those of these pending requests that wait for this member, in the same order. It stops at `p_stop_at`, and then
-- `looked_at` says how many of the requests it got through, which is at least one.
create or replace function agents.awaiting(
    p_lenser_id uuid, p_ids uuid[], p_stop_at timestamptz, out ids uuid[], out looked_at integer)
language plpgsql set plan_cache_mode = force_generic_plan set jit = off as $$
declare
    v_alike record;
    v_places bigint[] := '{}';
begin
    looked_at := cardinality(p_ids);
    for v_alike in
        select proposal, array_agg(given.place) as places, min(given.place) as first_place
        from unnest(p_ids) with ordinality as given (id, place),
             lateral (select proposal from agents.team_runs r, agents.open_proposals(r)
                      where r.id = given.id and not exists (
                          select from agents.votes where team_run_id = r.id and lenser_id = p_lenser_id)
                      offset 0) as open
        group by proposal order by first_place
    loop
        if v_alike.first_place > 1 and clock_timestamp() > p_stop_at then
            looked_at := v_alike.first_place - 1;
            exit;
        elsif agents.would_help(v_alike.proposal, p_lenser_id) then
            v_places := v_places || v_alike.places;
        end if;
    end loop;
    ids := array(
        select p_ids[place] from unnest(v_places) as place where place <= looked_at group by place order by place);
end
$$;

-- The handles of the first ten members whom a pending request waits for, and how many more there are.
create or replace function agents.awaited_people(p_run agents.team_runs)
returns jsonb language plpgsql stable set jit = off as $$
declare
    v_proposal agents.proposal;
    v_ids uuid[];
    v_handles text[];
begin
    foreach v_proposal in array array(select proposal from agents.open_proposals(p_run)) loop
        v_ids := v_ids || array(select lenser_id from agents.useful_voters(v_proposal));
    end loop;
    v_ids := array(select unnest(v_ids) except select lenser_id from agents.votes where team_run_id = p_run.id);
    v_handles := array(
        select handle from unnest(v_ids) as awaited (id) join agents.lensers using (id)
        order by handle collate "C" limit 10);
    return jsonb_build_object('awaited', v_handles, 'more_awaited', cardinality(v_ids) - cardinality(v_handles));
end
$$;
