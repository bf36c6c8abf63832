-- The tally: who must still agree to a request.
--
-- A request needs `quorum` yeses in all, and so many from each group in its `demands`. One yes counts for the quorum
-- and for each group that its giver sits in. Only yeses for the same inputs count together; they make a camp. A camp
-- that backs an edit must also meet what the rules ask of that edit.
--
-- `voters` holds the ownerships and the seats that count, so nobody who joins a workspace or a group later does.


-- Internal ---------------------------------------------------------------------------------------------------

create or replace function agents.takes_votes(p_run agents.team_runs)
returns boolean language sql immutable as $$
    select p_run.quorum > 1 or p_run.has_votes is true
$$;

-- The ownerships of a workspace, and the seats in some of its groups, that date from `p_asked_at` or before. A group
-- that is newer has the seats with which it began.
create or replace function agents.voters_since(
    p_asked_at timestamptz, p_ai_lenser_id uuid, p_with_members boolean, p_group_ids uuid[])
returns uuid[] language plpgsql stable as $$
begin
    return array(
        select id from agents.ownerships
        where ai_lenser_id = p_ai_lenser_id and p_with_members and created_at <= p_asked_at
        union all
        select s.id from agents.seats s
        join agents.groups g on g.id = s.group_id
        join agents.ownerships o on (o.lenser_id, o.ai_lenser_id) = (s.lenser_id, s.ai_lenser_id)
        where g.id = any (p_group_ids) and o.created_at <= p_asked_at
          and s.created_at <= greatest(p_asked_at, g.created_at));
end
$$;

-- Everyone whose yes can count for each of these groups.
create or replace function agents.counting_seats(p_run agents.team_runs, p_demands jsonb)
returns table (group_id text, lenser_id uuid) language sql stable as $$
    select s.group_id::text, s.lenser_id from agents.seats s
    where s.id = any (p_run.voters) and p_demands ? s.group_id::text and (s.lenser_id = any (p_run.barred)) is not true
$$;

-- The largest number for each group. Null when there is none.
create or replace function agents.strictest_demands(p_demands jsonb[])
returns jsonb language plpgsql immutable as $$
begin
    return (select jsonb_object_agg(key, most) from (
        select key, max(value::integer) as most from unnest(p_demands) as demands, jsonb_each(demands) group by key
    ) as each_group);
end
$$;

-- How the camp with this digest stands. `lacking` is {group id: yeses still needed}, and `needed` is how many more
-- people that takes, with the quorum. `has_room` says that the quorum needs more people than the groups will bring.
create or replace function agents.tally(
    p_run agents.team_runs, p_digest text,
    out backers uuid[], out quorum integer, out demands jsonb, out lacking jsonb,
    out needed integer, out has_room boolean)
language plpgsql stable as $$
begin
    select coalesce(array_agg(v.lenser_id order by v.voted_at), '{}'), greatest(p_run.quorum, max(v.quorum)),
           agents.strictest_demands(array_agg(v.demands) || p_run.demands)
    into backers, quorum, demands
    from agents.votes v where v.team_run_id = p_run.id and v.inputs_digest = p_digest;

    lacking := agents.lacking(p_run, demands, backers);
    needed := agents.people_needed(p_run, demands, backers);
    has_room := quorum - cardinality(backers) > needed;
    needed := greatest(needed, quorum - cardinality(backers));
end
$$;

create or replace function agents.lacking(p_run agents.team_runs, p_demands jsonb, p_backers uuid[])
returns jsonb language plpgsql stable as $$
begin
    return (
        select jsonb_object_agg(key, value::integer - given)
        from jsonb_each(p_demands), lateral (
            select count(*) as given from agents.counting_seats(p_run, p_demands)
            where group_id = key and lenser_id = any (p_backers)) as yeses
        where given < value::integer);
end
$$;

-- How many more people would meet these demands, taking first whoever sits in the most groups that lack a yes.
create or replace function agents.people_needed(p_run agents.team_runs, p_demands jsonb, p_backers uuid[])
returns integer language plpgsql stable as $$
declare
    v_chosen uuid[] := '{}';
    v_lacking jsonb;
    v_next uuid;
begin
    while p_demands is not null loop
        v_lacking := agents.lacking(p_run, p_demands, p_backers || v_chosen);
        select lenser_id into v_next from agents.counting_seats(p_run, v_lacking)
        where lenser_id <> all (p_backers || v_chosen)
        group by lenser_id order by count(*) desc, lenser_id limit 1;
        exit when not found;
        v_chosen := v_chosen || v_next;
    end loop;
    -- What is lacking still, nobody is left to give.
    return cardinality(v_chosen) + (select coalesce(sum(value::integer), 0) from jsonb_each(v_lacking));
end
$$;

-- The digest of each camp, or one null before the first vote.
create or replace function agents.camps(p_id uuid)
returns setof text language sql stable as $$
    select distinct v.inputs_digest from (select) as one left join agents.votes v on v.team_run_id = p_id
$$;

-- What the camp that is closest to a yes still needs, as {votes_needed, awaited}.
create or replace function agents.still_needed(p_run agents.team_runs)
returns jsonb language plpgsql stable as $$
declare
    v_tally record;
begin
    select t.* into v_tally from agents.camps(p_run.id) as digest, agents.tally(p_run, digest) as t
    order by t.needed, cardinality(t.backers) desc, digest collate "C" limit 1;
    return jsonb_build_object('votes_needed', greatest(v_tally.needed, 1), 'awaited', array(
        select jsonb_build_object('group_id', g.id, 'group', g.name, 'votes_needed', value, 'handles', array(
            select l.handle from agents.counting_seats(p_run, v_tally.lacking) s
            join agents.lensers l on l.id = s.lenser_id
            where s.group_id = key and s.lenser_id <> all (v_tally.backers) order by l.handle collate "C"))
        from jsonb_each(v_tally.lacking) join agents.groups g on g.id = key::uuid
        order by g.name collate "C"));
end
$$;

-- Whether a pending request waits for this member: they have not voted, and their yes would bring a camp closer.
create or replace function agents.awaits(p_run agents.team_runs, p_member agents.ownerships)
returns boolean language plpgsql stable as $$
begin
    if p_member.lenser_id = any (p_run.barred)
       or exists (select from agents.votes where team_run_id = p_run.id and lenser_id = p_member.lenser_id)
    then
        return false;
    elsif p_run.demands is null then
        return p_run.quorum = 1 or p_member.id = any (p_run.voters);
    end if;
    return p_member.id = any (p_run.voters) and exists (
        select from agents.camps(p_run.id) as digest, agents.tally(p_run, digest) as t
        where t.has_room or p_member.lenser_id in (select lenser_id from agents.counting_seats(p_run, t.lacking)));
end
$$;
